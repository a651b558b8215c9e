"""The multilevel estimator."""

import dataclasses

import numpy as np
import pytest

import pricecube
from pricecube_pricing.engine.cells import cell_values
from pricecube_pricing.engine.groups import cell_groups
from pricecube_pricing.engine.ledger import Ledger
from pricecube_pricing.engine.tasks import run_chunk, set_up
from pricecube_pricing.errors import NotApplicableError
from pricecube_pricing.job import Job
from pricecube_pricing.models.heston import Heston
from pricecube_pricing.options.european import European
from pricecube_pricing.settings import Settings
from tests.pricing.engine.schemes import euler, milstein, stepped

GBM = {"name": "gbm", "volatility": 0.3}
EULER_HESTON = {"name": "heston", "variance_scheme": "euler"}
CONTINUOUS_BARRIER = {"name": "barrier", "monitoring": "continuous"}
PATHS = [5000, 10**8]


def truth(option, model):
    return pricecube.price(option, GBM if model["name"] == "custom" else model, paths=1).exact


@pytest.mark.parametrize("estimator", ["multilevel", "multilevel+sobol", "multilevel+antithetic"])
@pytest.mark.parametrize(
    ("option", "model"),
    [
        ("european", EULER_HESTON),
        ({"name": "asian", "average": "geometric"}, stepped(euler, steps_per_year=1)),
        ({"name": "lookback", "monitoring": "continuous"}, stepped(milstein)),
        ({"name": "digital", "cash": 20}, stepped(euler)),
        (CONTINUOUS_BARRIER, stepped(euler)),
    ],
)
def test_it_meets_its_tolerance_around_the_true_price(option, model, estimator):
    found = pricecube.price(option, model, estimator, paths=1e8, tolerance=0.15)
    assert found.interval_reliable
    assert not found.hit_cap
    noise = np.sqrt(found.stderr**2 - found.step_bias**2)
    assert abs(found.step_bias) + 1.95 * noise < found.ci_high - found.price <= 0.15
    assert abs(found.price - truth(option, model)) < 4 * found.stderr


def test_greeks_are_corrected_too():
    model = stepped(milstein, rate=0.3, steps_per_year=1)
    found = pricecube.price("european", model, "multilevel", paths=1e8, tolerance=0.05, greeks=["rho"])
    prices = [truth("european", GBM | {"rate": rate}) for rate in (0.2999, 0.3001)]
    assert abs(found.rho - np.diff(prices)[0] / 0.0002) < 4 * found.rho_stderr < 1


def test_exact_steps_take_one_level():
    found, plain = (
        pricecube.price(CONTINUOUS_BARRIER, GBM, own, tolerance=0.3) for own in ("multilevel", "plain")
    )
    assert (found.price, found.level_paths.tolist()) == (plain.price, [plain.paths_done])


def test_a_users_exact_step_adds_no_levels():
    def exact(price, z, dt, rate, volatility):
        return {"price": price * np.exp((rate - volatility**2 / 2) * dt + volatility * np.sqrt(dt) * z[0])}

    found = pricecube.price("european", stepped(exact), "multilevel", paths=1e7, tolerance=0.1)
    assert found.interval_reliable
    assert found.step_bias == 0
    assert found.path_steps == 64


def test_long_steps_that_agree_with_each_other_are_not_taken_for_the_limit():
    def with_late_news(price, z, t, dt, rate):
        volatility = np.where(t > 0.87, 0.8, 0.2)  # four steps or fewer never see it
        return {"price": price * np.exp((rate - volatility**2 / 2) * dt + volatility * np.sqrt(dt) * z[0])}

    model = {"name": "custom", "function": with_late_news, "spot": 100.0, "rate": 0.05, "steps_per_year": 1}
    found = pricecube.price("european", model, "multilevel", paths=2**16, tolerance=0.5)
    true = truth("european", GBM | {"volatility": np.sqrt(0.875 * 0.2**2 + 0.125 * 0.8**2)})
    assert abs(found.price - true) < 4 * found.stderr < 2


def with_drift_error(price, z, dt, rate, volatility, order):
    drift = rate + 0.01 * dt**order - volatility**2 / 2
    return {"price": price * np.exp(drift * dt + volatility * np.sqrt(dt) * z[0])}


def test_a_bias_that_hardly_falls_is_not_reliable():
    model = stepped(with_drift_error, order=0.1)
    found = pricecube.price("european", model, "multilevel", paths=2**15, tolerance=0.4)
    assert not found.interval_reliable
    assert "fall" in found.note


def test_a_slow_bias_is_counted_in_full():
    model = stepped(with_drift_error, order=0.3)
    found = pricecube.price("european", model, "multilevel+sobol", paths=2**13, tolerance=0.3)
    excess = 0.01 / found.path_steps**0.3
    bias = truth("european", GBM | {"dividend": -excess}) - truth("european", GBM)
    assert found.interval_reliable
    assert 0.9 * bias < found.step_bias < 3 * bias


def test_a_bias_that_does_not_fall_is_named():
    def drifting(price, z, dt, rate, volatility):
        return {"price": euler(price, z, dt, rate, volatility)["price"] * 1.001}

    found = pricecube.price("european", stepped(drifting), "multilevel", paths=1e9, tolerance=0.01)
    assert "does not fall" in found.note
    assert not found.interval_reliable
    assert found.paths_done < 1e6


def test_paths_cap_each_level():
    found = pricecube.price("european", stepped(euler), "multilevel", paths=10_001, tolerance=0.001)
    assert found.hit_cap
    assert found.level_paths.max() == 10_001


def test_it_needs_a_tolerance():
    with pytest.raises(NotApplicableError, match="needs a tolerance"):
        pricecube.price("european", "heston", "multilevel")


def run(tolerance, spans, start=None):
    job = Job(European(), Heston(variance_scheme="euler"), "multilevel", Settings(tolerance=tolerance))
    ledger, paths_run = Ledger(set_up([job], {}), 2**13), 0
    ledger.want(PATHS)
    if start:
        ledger.take_over(start)
    given = []
    for chunk in ledger.chunks(spans):
        if chunk:
            given.append(chunk)
        while given and not chunk:  # out of order, as a cluster may answer
            paths_run += given[-1].ends[-1] - given[-1].first
            ledger.add(run_chunk([job], ledger.setups, {}, ledger.span, given.pop()))
    return job, ledger, paths_run


def test_the_bits_do_not_depend_on_the_chunks_and_a_tighter_tolerance_carries_on():
    (loose_job, loose, _), (job, afresh, whole) = run(0.2, 2), run(0.08, 64)
    _, resumed, rest = run(0.08, 1, loose)
    assert job.samples_key == loose_job.samples_key != dataclasses.replace(job, replicate=1).samples_key
    assert 0 < rest <= whole - loose.ends[0]
    first, second = (cell_values(own, PATHS) for own in (afresh, resumed))
    for name in first.keys() - {"cpu_seconds", "solo_seconds"}:
        np.testing.assert_array_equal(first[name], second[name], name)
    parts = cell_groups(afresh, PATHS)["price"]
    assert np.linalg.norm(parts, axis=-1) == pytest.approx(first["stderr"], rel=0.45)


@pytest.mark.slow
@pytest.mark.parametrize("tolerance", [0.2, 0.05])
@pytest.mark.parametrize(
    ("option", "model"),
    [("european", stepped(euler)), ("european", EULER_HESTON), (CONTINUOUS_BARRIER, stepped(euler))],
)
def test_coverage(option, model, tolerance):
    true = truth(option, model)
    runs = [
        pricecube.price(option, model, "multilevel", 1e9, seed, tolerance=tolerance) for seed in range(500)
    ]
    coverage = np.mean([own.ci_low < true < own.ci_high for own in runs])
    print(f"coverage {coverage:.3f}")
    assert coverage >= 0.93
