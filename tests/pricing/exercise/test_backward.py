import tracemalloc

import numpy as np
import pytest

from pricecube_pricing.exercise.backward import walk_back
from pricecube_pricing.random.normals import fill_normals
from pricecube_pricing.simd.arrays import Scratch
from tests.pricing.exercise.contracts import TRAINING, american, claim_of, market, trained


def walked(claim, starts, dates):
    state = np.full((len(starts), claim.steps + 1, starts.shape[1]), np.nan)
    for date, stretch in zip(dates[-2::-1], walk_back(claim, starts, dates, TRAINING), strict=True):
        for lanes, block, _ in stretch:
            state[:, date : date + block.shape[1], lanes] = block
    return state


@pytest.mark.parametrize("name", ["heston", "cir", "merton"])
def test_replay_gives_the_forward_paths(name):
    claim, paths = claim_of(american(steps=45), market(name)), 8192 + 128
    draws = np.empty((2, 45 * claim.dynamics.substeps, paths))
    fill_normals(draws, TRAINING, 0)
    forward = claim.dynamics.simulate(draws, Scratch()).state
    dates = [0, 7, *range(8, 46)]  # more than are saved at once
    assert np.array_equal(walked(claim, forward[:, 0].copy(), dates), forward)


def test_bridged_steps_are_the_models_independent_steps():
    paths, volatilities = 2**16, np.array([0.2, 0.5])
    model = market("multi_gbm", volatilities=list(volatilities), dividends=[0.3, 0], correlation=-0.6)
    starts = np.tile(np.linspace(-1, 1, paths), (2, 1))
    state = walked(claim_of(american(steps=4), model), starts, [0, 1, 4])
    assert np.array_equal(state[:, 0], starts)

    drifts = (0.05 - np.array([0.3, 0]) - volatilities**2 / 2) / 4
    shocks = ((np.diff(state, axis=1).T - drifts) / (volatilities / 2)).T.reshape(8, paths)
    assert np.abs(shocks.mean(axis=1)).max() < 4 / paths**0.5
    assert np.abs(np.cov(shocks) - np.kron([[1, -0.6], [-0.6, 1]], np.eye(4))).max() < 4 * (2 / paths) ** 0.5


@pytest.mark.parametrize(("name", "components"), [("gbm", 1), ("heston", 3)])
def test_training_holds_far_less_than_paths_times_dates(name, components):
    paths, steps = 20_000, 600
    trained(american(steps=2), market(name), training_paths=128)  # compiles
    tracemalloc.start()
    trained(american(steps=steps), market(name), training_paths=paths)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * components * paths * steps / 10
