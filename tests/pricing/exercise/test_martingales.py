import math

import numpy as np
import pytest

from pricecube_pricing.exercise.settlement import FIRST_ASSET, MARTINGALE, STOP
from pricecube_pricing.exercise.two_assets import StoppedStulz
from pricecube_pricing.random.normals import fill_normals
from pricecube_pricing.random.philox import Stream
from pricecube_pricing.simd.arrays import Scratch
from tests.pricing.exercise.contracts import american, claim_of, market, trained
from tests.pricing.support import assert_within_error

UNEVEN = {"volatilities": [0.15, 0.4], "dividends": [0.08, 0.01], "spots": [105, 95]}


def settled(option, model, paths):
    outcome, _ = trained(option, model, training_paths=10_000)
    claim, rows = outcome.claim, np.empty((outcome.rows, paths))
    draws = np.empty((claim.model.factors, claim.steps * claim.dynamics.substeps, paths))
    fill_normals(draws, Stream(0), 0)
    outcome.fill(claim.dynamics.simulate(draws, Scratch()), rows)
    assert 0.1 < np.mean(rows[STOP] < claim.steps) < 0.9
    return claim, rows


@pytest.mark.parametrize(
    ("option", "model", "is_european"),
    [
        (american(), market(dividend=0.02), True),
        (american("call"), market("merton", dividend=0.1), True),
        (american(), market("merton", jump_intensity=30, jump_mean=0, jump_volatility=0.05), False),
        (american(steps=130), market("heston", dividend=0.03), False),
        (american(steps=130), market("cir", rate_volatility=0.3, rho=0.5, dividend=0.02), False),
        (american("call", steps=130), market("multi_gbm", **UNEVEN), False),
        (american(underlying="mean"), market("multi_gbm", **UNEVEN), False),
    ],
)
def test_stopped_controls_keep_their_means(option, model, is_european):
    claim, rows = settled(option, model, 2**14)
    european = claim.model.law(claim.life, "max").european(claim.sign, claim.strike) if is_european else 0.0
    for samples, mean in [(rows[MARTINGALE], european), *((row, 1.0) for row in rows[FIRST_ASSET:])]:
        assert_within_error(samples.mean(), samples.std() / math.sqrt(samples.size), mean)


@pytest.mark.parametrize("correlation", [-0.8, 0.0, 0.5])
@pytest.mark.parametrize("underlying", ["max", "min"])
@pytest.mark.parametrize("kind", ["call", "put"])
def test_stulz_at_the_stop_is_the_scalar_formula(kind, underlying, correlation):
    option = american(kind, underlying=underlying, steps=4)
    claim = claim_of(option, market("multi_gbm", correlation=correlation, **UNEVEN))
    rows, values = np.random.default_rng(0).lognormal(0, 0.2, (FIRST_ASSET + 2, 16)), np.empty(16)
    rows[STOP] = np.arange(16) % 5
    StoppedStulz(claim).evaluate(values, rows)
    for value, time, growths in zip(values, rows[STOP] / 4, rows[FIRST_ASSET:].T, strict=True):
        spots = growths * UNEVEN["spots"] * np.exp((0.05 - np.array(UNEVEN["dividends"])) * time)
        then = claim.model.replace(spots=spots).law(1 - time, underlying).european(claim.sign, 100)
        assert value == pytest.approx(math.exp(-0.05 * time) * then, abs=1e-7)
