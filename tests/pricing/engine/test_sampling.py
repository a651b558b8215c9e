import dataclasses
import math
from pathlib import Path

import numpy as np
import pytest

import pricecube
from pricecube_pricing.engine.sampling import Settlement, sample_paths
from tests.runner.analysis.cubes import grid_of

EXAMPLES = Path(__file__).parents[3] / "examples"


def job_of(overrides):
    return grid_of(overrides).job_at({})


def test_sample_paths_are_the_ones_that_were_priced():
    job = job_of("option=asian option.steps=4 option.strike=90 seed=7")
    times, prices, simulated = sample_paths(job, 10)
    assert times[simulated].tolist() == [0, 0.25, 0.5, 0.75, 1]
    payoffs = np.maximum(prices[0, simulated[1:]].mean(axis=0) - 90, 0)
    priced = pricecube.price(job.option, job.model, paths=10, seed=7)
    assert math.exp(-0.05) * payoffs.mean() == pytest.approx(priced.price, rel=1e-10)


def test_the_bridge_between_dates_has_the_models_volatility():
    times, prices, _ = sample_paths(job_of("model.volatility=0.3"), 128)
    steps = np.diff(np.log(prices[0]), axis=0) / np.sqrt(np.diff(times))[:, None]
    assert steps.std() == pytest.approx(0.3, abs=4 * 0.3 / math.sqrt(2 * steps.size))


@pytest.mark.parametrize(
    "overrides",
    [
        "option=barrier option.rebate=3 option.steps=8 model=merton",
        "option=lookback option.monitoring=continuous",
        "option=reset model=cir",
        "option=digital model=heston",
        "option=asian option.start=0.5 option.steps=2",
        "option=asian model=multi_gbm option.underlying=min",
        "option=american option.kind=put option.steps=4 exercise.training_paths=2048",
    ],
)
def test_discounted_payoffs_average_to_the_plain_price(overrides):
    job = job_of(overrides)
    outcomes = Settlement(job).on_random_paths(1000)
    priced = pricecube.price(job.option, job.model, paths=1000, exercise=job.settings.exercise.to_mapping())
    assert (outcomes.payoff / outcomes.growth).mean() == pytest.approx(priced.price, rel=1e-10)


def test_a_continuous_barrier_is_hit_or_missed_never_both():
    job = job_of("option=barrier option.monitoring=continuous")
    final, _, payoff, growth = Settlement(job).on_random_paths(50_000)
    paid = payoff > 0
    np.testing.assert_allclose(payoff[paid], final[paid] - 100, atol=1e-9)
    values = payoff / growth
    assert values.mean() == pytest.approx(
        job.option.exact(job.model), abs=4 * values.std() / math.sqrt(50_000)
    )


@pytest.mark.parametrize("model", ["gbm", "cir", "multi_gbm"])
def test_a_drift_sets_the_expected_price(model):
    dividend = "dividends=[0.04,0.01]" if model == "multi_gbm" else "dividend=0.04"
    job = job_of(f"model={model} model.{dividend} option.maturity=2")
    final = Settlement(job).on_random_paths(10_000, drift=0.15).final_price
    assert final.mean() == pytest.approx(100 * math.exp(0.3), abs=4 * final.std() / 100)


@pytest.mark.parametrize("monitoring", ["discrete", "continuous"])
def test_a_scenario_knocks_out_only_if_it_reaches_the_barrier(monitoring):
    job = job_of(f"option=barrier option.kind=put option.monitoring={monitoring}")
    outcomes = Settlement(job).on_scenarios(np.array([85.0, 91.0, 105.0]), gradual=True)
    assert outcomes.payoff == pytest.approx([0, 9, 0])


def test_a_scenario_moves_the_underlying_of_several_assets():
    job = job_of("model=multi_gbm model.spots=[80,120] option.underlying=max")
    outcomes = Settlement(job).on_scenarios(np.array([50.0, 150.0]), gradual=False)
    assert outcomes.payoff == pytest.approx([0, 80])


def normal_job(overrides):
    """Bachelier's model from zero, with a volatility of 20."""
    job = grid_of(f"model=bachelier model.spot=0 option.strike=0 {overrides}", EXAMPLES).job_at({})
    return dataclasses.replace(job, model=job.model.ready())


def test_paths_that_hold_prices_are_drawn_and_settled():
    job = normal_job("option=asian option.steps=4 option.kind=put")
    times, prices, simulated = sample_paths(job, 128)
    payoffs = np.maximum(-prices[0, simulated[1:]].mean(axis=0), 0)
    assert math.exp(-0.05) * payoffs.mean() == pytest.approx(
        pricecube.price(job.option, job.model, paths=128).price
    )
    steps = np.diff(prices[0], axis=0) / np.sqrt(np.diff(times))[:, None]
    assert steps.std() == pytest.approx(20, rel=0.15)  # its size comes from a pilot of 512 paths
    settlement = Settlement(job)
    assert settlement.on_random_paths(128).payoff == pytest.approx(payoffs)
    outcomes = settlement.on_scenarios(np.array([-8.0, 8.0]), gradual=True)
    assert (*outcomes.average_price, *outcomes.payoff) == pytest.approx([-5, 5, 5, 0])
    with pytest.raises(pricecube.InputError, match="growth is not known"):
        settlement.on_random_paths(128, drift=0.1)
