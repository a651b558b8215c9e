"""Calls whose value lies in paths that the model's own law seldom draws."""

import math

import numpy as np
import pytest

from pricecube import price
from pricecube_pricing.exercise import dual
from pricecube_pricing.exercise.policy import HIGH, LOW
from pricecube_pricing.job import Job
from pricecube_pricing.options.base import Option
from pricecube_pricing.random.philox import Stream
from pricecube_pricing.settings import Settings
from pricecube_pricing.simd.arrays import Scratch
from pricecube_pricing.specification import build
from tests.pricing.exercise.contracts import (
    american,
    assert_bounds,
    assert_lower_bound,
    claim_of,
    market,
    trained,
)
from tests.pricing.exercise.lattices import Lattice
from tests.pricing.support import assert_within_error

SLOW = pytest.mark.slow
CALL = american("call", steps=10, maturity=4)


def by_symmetry(call, volatility, dividend, intervals=None):
    """At the money, a call is the put with the rate and the yield swapped."""
    swapped = market(volatility=volatility, rate=dividend, dividend=0.05)
    return Lattice(call | {"kind": "put"}, swapped, intervals, spacing=5e-3).price


@pytest.mark.parametrize(
    ("steps", "maturity", "volatility", "dividend"),
    [(10, 5, 2, 0.08), pytest.param(10, 10, 3, 0.05, marks=SLOW), pytest.param(50, 10, 3, 0.05, marks=SLOW)],
)
@pytest.mark.filterwarnings("ignore::pricecube_pricing.errors.InputWarning")
def test_under_gbm(steps, maturity, volatility, dividend):
    call = american("call", steps=steps, maturity=maturity)
    estimate = price(call, market(volatility=volatility, dividend=dividend), "auto", 2**14)
    assert_lower_bound(estimate, by_symmetry(call, volatility, dividend), 5e-4)


@SLOW
@pytest.mark.parametrize(
    "model",
    [
        market("heston", v0=1, theta=1, xi=0.01, dividend=0.05, steps_per_year=4),
        market("cir", volatility=1, theta=0.05, rate_volatility=0.001, dividend=0.05, steps_per_year=4),
        market("hull_white", volatility=1, rate_volatility=0.001, dividend=0.05),
        market("multi_gbm", volatilities=1, dividends=0.05, correlation=1),
    ],
    ids=lambda model: model["name"],
)
def test_under_models_that_are_nearly_gbm(model):
    assert_bounds(CALL, model, by_symmetry(CALL, 1, 0.05))


@SLOW
@pytest.mark.parametrize("estimator", ["plain", "antithetic", "control", "sobol", "importance"])
@pytest.mark.parametrize(
    ("maturity", "model", "truth"),  # by a binomial tree of 15,000 steps
    [
        (4, market("heston", v0=1, theta=1, xi=0.01, dividend=0.05, steps_per_year=4), 59.868),
        (5, market(volatility=2, dividend=0.08), 82.899),
    ],
)
def test_every_estimator_is_right_or_flagged(maturity, model, truth, estimator):
    estimate = price(CALL | {"maturity": maturity}, model, estimator)
    assert estimate.interval_reliable or estimator != "importance"
    if estimate.interval_reliable:
        assert_lower_bound(estimate, truth, 5e-4)


@SLOW
def test_the_upper_bound_sees_what_a_policy_loses_in_the_tail():
    outcome, _ = trained(CALL, market(volatility=1, dividend=0.05))
    outcome.policy.table[:, LOW] *= 50
    intervals = 1e4 / outcome.policy.table[:, [HIGH, LOW]]
    lost = by_symmetry(CALL, 1, 0.05) - by_symmetry(CALL, 1, 0.05, intervals)
    gaps = dual.gaps(outcome, Stream(0), 0, 1000)
    error = gaps.std() / math.sqrt(gaps.size)
    assert lost > 8 * error
    assert gaps.mean() > lost - 4 * error


def test_the_weights_keep_the_assets_means_and_tame_them():
    claim, scratch = claim_of(CALL, market(volatility=2, dividend=0.05)), Scratch()
    tiles = (claim.simulate_tile(Stream(0), first, scratch) for first in range(0, 1024, 128))
    held = np.concatenate([np.exp(window.positions[-1]) * window.discounts[-1] for window in tiles])
    assert_within_error(held.mean(), held.std() / math.sqrt(held.size), math.exp(-0.2))
    assert held.std() < 0.3


@pytest.mark.parametrize(
    ("option", "model", "is_new"),
    [
        (CALL, market(volatility=1, dividend=0.05), True),
        (american(), market("heston"), True),
        (CALL, market(dividend=0.05), False),
        (american(), market("merton"), False),
    ],
)
def test_only_changed_policies_start_afresh(option, model, is_new):
    claim = claim_of(option, model)
    job = Job(build(Option, option), claim.model, "plain", Settings())
    assert (job.numerics == 2) == (job.policy_key != job.first_policy_key) == is_new
