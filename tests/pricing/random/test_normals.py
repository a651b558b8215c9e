import numba
import numpy as np
import pytest
from scipy import stats

from pricecube_pricing.random.normals import fill_normals
from pricecube_pricing.random.philox import Purpose, Stream, philox
from pricecube_pricing.simd.vector import WIDTH, store, words


@numba.njit
def philox_words(out, counter, key):
    a, b, c, d = philox(words(counter[0]), words(counter[1]), words(counter[2]), words(counter[3]), key)
    store(out, (0, 0), a)
    store(out, (1, 0), b)
    store(out, (2, 0), c)
    store(out, (3, 0), d)


# From the known-answer file of Random123: counter, key, result.
@pytest.mark.parametrize(
    "line",
    [
        "00000000 00000000 00000000 00000000 00000000 00000000 6627e8d5 e169c58d bc57ac4c 9b00dbd8",
        "ffffffff ffffffff ffffffff ffffffff ffffffff ffffffff 408f276d 41c83b0e a20bc7c6 6d5451fd",
        "243f6a88 85a308d3 13198a2e 03707344 a4093822 299f31d0 d16cfe09 94fdcceb 5001e420 24126ea1",
    ],
)
def test_philox_known_answers(line):
    numbers = np.array([int(word, 16) for word in line.split()], dtype=np.uint64)
    out = np.zeros((4, WIDTH), dtype=np.uint64)
    philox_words(out, numbers[:4], numbers[4:6].astype("<u4").view("<i8")[0])
    assert (out == numbers[6:, None]).all()


def normals(shape, stream=None, first_path=0, first_step=0):
    draws = np.empty(shape)
    fill_normals(draws, stream or Stream(0), first_path, first_step)
    return draws


def test_distribution():
    draws = normals((2, 4, 2**17)).ravel()
    assert stats.kstest(draws, "norm").pvalue > 1e-4
    for power, mean, variance in ((1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96), (6, 15, 10_170)):
        assert abs((draws**power).mean() - mean) < 4 * np.sqrt(variance / draws.size)


def test_tails():
    limits, counts, blocks = np.array([3, 4, 4.5]), np.zeros((2, 3)), 32
    for block in range(blocks):
        draws = normals((1, 16, 2**16), first_path=block * 2**16).ravel()
        far = draws[np.abs(draws) > 3][:, None]
        counts += [(far > limits).sum(axis=0), (far < -limits).sum(axis=0)]
    expected = blocks * 2**20 * stats.norm.sf(limits)
    assert (np.abs(counts - expected) < 4 * np.sqrt(expected)).all()


def test_independence_along_every_part_of_the_address():
    shape = (2, 2, 2**17)
    base = normals(shape)
    others = [base[1, 0], base[0, 1], *(np.roll(base[0, 0], lag) for lag in (1, 32, 64, 96, 128))]
    others += [normals(shape, stream)[0, 0] for stream in (Stream(1), Stream(2**32), Stream(0, 1))]
    others += [normals(shape, Stream(0, 0, Purpose.PILOT))[0, 0], normals(shape, first_path=2**34)[0, 0]]
    for other in others:
        for power in (1, 2):  # squares would show a shared Box-Muller radius
            assert abs(np.corrcoef(base[0, 0] ** power, other**power)[0, 1]) < 4 / np.sqrt(shape[2])


def test_a_draw_depends_on_its_address_alone():
    whole = normals((2, 7, 1024))
    np.testing.assert_array_equal(normals((1, 3, 256), first_path=384, first_step=4), whole[:1, 4:, 384:640])
