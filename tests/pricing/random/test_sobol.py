import numpy as np
import pytest
from scipy import special, stats

from pricecube_pricing.random.bridge import Bridge
from pricecube_pricing.random.philox import Stream
from pricecube_pricing.random.sobol import BITS, MAX_DIMENSIONS, SCRAMBLES, direction_numbers, fill_sobol
from pricecube_pricing.simd.arrays import Scratch


def uniforms(dimensions, points, first_point=0, block_bits=BITS, seed=0):
    """[dimension, point, scramble]"""
    draws = np.empty((1, dimensions, points * SCRAMBLES))
    fill_sobol(draws, Stream(seed), first_point * SCRAMBLES, dimensions, block_bits)
    return special.ndtr(draws).reshape(dimensions, points, SCRAMBLES)


def test_direction_numbers_are_scipys():
    points = stats.qmc.Sobol(MAX_DIMENSIONS, scramble=False).random_base2(14)
    for bit in range(14):
        ours = [int(f"{number:032b}"[::-1], 2) / 2**32 for number in direction_numbers()[:, bit]]
        np.testing.assert_array_equal(ours, points[2 ** (bit + 1) - 1])  # SciPy walks in Gray-code order


def test_each_scramble_is_still_a_net():
    points = uniforms(MAX_DIMENSIONS, 256)
    assert (np.sort((points * 256).astype(int), axis=1) == np.arange(256)[:, None]).all()
    squares = (points[0] * 16).astype(int) * 16 + (points[1] * 16).astype(int)
    assert (np.sort(squares, axis=0) == np.arange(256)[:, None]).all()


def test_each_point_is_uniform_across_scrambles():
    values = np.concatenate([uniforms(MAX_DIMENSIONS, 4, seed=seed)[:, 3].ravel() for seed in range(8)])
    assert stats.kstest(values, "uniform").pvalue > 1e-4


def test_scrambling_gives_owens_variance():
    """Each point is uniform within its own stratum, independently of the others."""
    means = uniforms(MAX_DIMENSIONS, 256).mean(axis=1).ravel()
    standardised = (means - 0.5) * np.sqrt(12 * 256**3)
    assert abs((standardised**2).mean() - 1) < 4 * (standardised**2).std() / np.sqrt(means.size)
    assert abs(stats.kurtosis(standardised)) < 1  # a linear scramble has one in the tens


@pytest.mark.parametrize("block_bits", [3, BITS])
def test_points_do_not_depend_on_where_a_block_starts(block_bits):
    np.testing.assert_array_equal(uniforms(5, 10, 6, block_bits), uniforms(5, 16, 0, block_bits)[:, 6:])


@pytest.mark.parametrize("steps", [1, 2, 7, 100])
def test_the_bridge_is_a_rotation_whose_first_draw_is_the_end(steps):
    lengths = np.random.default_rng(steps).uniform(0.01, 1, steps)
    rotation = Bridge(lengths).to_steps(np.eye(steps, 128)[None].copy(), Scratch())[0, :, :steps]
    np.testing.assert_allclose(rotation @ rotation.T, np.eye(steps), atol=1e-13)
    np.testing.assert_allclose(np.sqrt(lengths / lengths.sum()) @ rotation, np.eye(steps)[0], atol=1e-13)
