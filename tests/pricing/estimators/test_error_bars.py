import numpy as np
import pytest

from pricecube import price
from pricecube_pricing.errors import NotApplicableError
from tests.pricing.support import ESTIMATORS, assert_agree, assert_price
from tests.reference import case

REPLICATES, FEW_REPLICATES = 2000, 250
PILOT = {"control": {"pilot": 100, "variates": ["geometric"]}}
RARE_CALL = {"name": "european", "strike": 200}


def assert_coverage(name, estimator, paths=4096, **settings):
    known = case(name)
    estimates = [
        price(known["option"], known["model"], estimator, paths, seed, **settings)
        for seed in range(REPLICATES)
    ]
    assert (
        0.93
        <= np.mean([estimate.ci_low <= known["value"] <= estimate.ci_high for estimate in estimates])
        <= 0.97
    )
    return estimates


def test_intervals_from_scrambles_cover_the_truth():
    assert_coverage("reset-put", "sobol")


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(
    "name",
    ["haug-european-01", "barrier-9375-9000", "haug-barrier-01", "reset-call", "reset-put", "asian-put"],
)
def test_intervals_cover_the_truth_for_each_contract(name, estimator):
    try:
        assert_coverage(name, estimator)
    except NotApplicableError:
        pytest.skip("the estimator does not apply")


@pytest.mark.parametrize(
    ("name", "estimator", "settings"),
    [
        *(("reset-put", estimator, {}) for estimator in ESTIMATORS[:8]),
        ("asian-put", "control", PILOT),
        ("reset-put", "plain", {"paths": 10**7, "tolerance": 0.09}),
    ],
)
def test_the_error_is_the_scatter_over_seeds(name, estimator, settings):
    known, settings = case(name), {"paths": 4096} | settings
    estimates = [
        price(known["option"], known["model"], estimator, seed=seed, **settings)
        for seed in range(FEW_REPLICATES)
    ]
    misses = np.array([estimate.price - known["value"] for estimate in estimates])
    errors = np.array([estimate.stderr for estimate in estimates])
    assert abs(np.log(np.mean(misses**2) / np.mean(errors**2))) < 4 * np.sqrt(2 / FEW_REPLICATES)


@pytest.mark.slow
def test_intervals_cover_the_truth_with_a_pilot():
    assert_coverage("asian-put", "control", **PILOT)


@pytest.mark.slow
@pytest.mark.parametrize(("estimator", "tolerance"), [("plain", 0.09), ("auto", 1.5e-3)])
def test_intervals_cover_the_truth_when_stopped_at_a_tolerance(estimator, tolerance):
    estimates = assert_coverage("reset-put", estimator, 10**7, tolerance=tolerance)
    assert all(
        estimate.ci_high - estimate.price <= tolerance and not estimate.hit_cap for estimate in estimates
    )


def test_a_tolerance_stops_at_the_first_rung_that_meets_it():
    stopped = price("european", "gbm", paths=10**9, relative_tolerance=0.01)
    same, earlier = (price("european", "gbm", paths=stopped.paths_done // share) for share in (1, 2))
    assert (stopped.price, stopped.stderr) == (same.price, same.stderr)
    assert same.ci_high / same.price <= 1.01 < earlier.ci_high / earlier.price


def test_a_cell_that_hits_the_cap_says_so():
    capped = price("european", "gbm", paths=10_001, tolerance=1e-4)
    assert (capped.paths_done, capped.hit_cap) == (10_001, True)


def test_a_cell_in_which_nothing_paid_does_not_stop():
    estimate = price({"name": "european", "strike": 1000}, "gbm", paths=50_000, tolerance=1)
    assert (estimate.price, estimate.paths_done, estimate.hit_cap) == (0, 50_000, True)
    assert not estimate.interval_reliable


@pytest.mark.parametrize(
    ("option", "model", "paths"),
    [
        ("european", "gbm", 50),
        (RARE_CALL, "gbm", 10_000),
        ("european", {"name": "gbm", "volatility": 2.5}, 10_000),
    ],
    ids=["few paths", "few that paid", "heavy tails"],
)
def test_doubtful_intervals_are_marked(option, model, paths):
    assert not price(option, model, paths=paths).interval_reliable
    assert price("european", "gbm", paths=20 * paths).interval_reliable


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_any_count_of_paths_is_valid(estimator):
    one, odd = (price("reset", "gbm", estimator, paths) for paths in (1, 1001))
    assert np.isfinite(one.price)
    assert np.isnan(one.stderr)
    assert not one.interval_reliable
    assert_price(odd, odd.exact)


@pytest.mark.parametrize(
    "option", [RARE_CALL, {"name": "barrier", "kind": "put", "knock": "in", "barrier": 55, "steps": 12}]
)
def test_importance_sampling_finds_rare_payments(option):
    plain, shifted = price(option, "gbm", paths=2**21, seed=1), price(option, "gbm", "importance", 2**17)
    assert_agree(shifted, plain)
    assert shifted.interval_reliable
    assert shifted.stderr < plain.stderr
    assert "importance" in price(option, "gbm", "auto", 1).method


def test_sobol_takes_more_dates_than_it_has_dimensions():
    estimate = price({"name": "asian", "average": "geometric", "steps": 1001}, "gbm", "sobol", 2**13)
    assert_price(estimate, estimate.exact)
    assert estimate.stderr < 0.02


def test_a_control_that_the_option_lacks_is_not_applicable():
    with pytest.raises(NotApplicableError, match="offers terminal"):
        price("european", "gbm", "control", control={"variates": ["european"]})


@pytest.mark.parametrize(
    ("option", "model"),
    [
        ({"name": "european", "strike": 300}, "multi_gbm"),
        ({"name": "european", "kind": "put", "strike": 40, "underlying": "min"}, "multi_gbm"),
        (
            {
                "name": "double_barrier",
                "lower": 40,
                "upper": 270,
                "knock": "in",
                "strike": 10,
                "monitoring": "continuous",
            },
            "gbm",
        ),
        (
            {"name": "european", "kind": "put", "strike": 60},
            {"name": "merton", "jump_intensity": 1e-5, "jump_mean": -1},
        ),
    ],
)
def test_importance_sampling_finds_every_way_to_pay(option, model):
    for seed in range(5):
        estimate = price(option, model, "auto", 2**14, seed)
        assert_price(estimate, estimate.exact)
        assert estimate.stderr < 0.01 * estimate.exact


@pytest.mark.parametrize(
    ("option", "model"),
    [
        ({"name": "european", "strike": 90}, {"name": "multi_gbm", "spots": [100] * 3, "correlation": -0.5}),
        ({"name": "european", "kind": "put", "maturity": 10}, {"name": "gbm", "volatility": 2}),
        ({"name": "asian"}, {"name": "cir", "scheme": "euler", "r0": 0.02, "rate_volatility": 1e-6}),
    ],
    ids=["constant", "tail unseen", "mean of another scheme"],
)
def test_a_misleading_control_is_not_used(option, model):
    plain, controlled = price(option, model, paths=2**14, seed=1), price(option, model, "control", 2**14)
    assert_agree(controlled, plain)
    assert controlled.stderr < 1.5 * plain.stderr


@pytest.mark.parametrize(
    "option",
    [
        {"name": "european", "strike": 0},
        {"name": "barrier", "direction": "up", "knock": "in", "barrier": 110, "strike": 120, "steps": 4},
        {"name": "reset", "reset_times": [1]},
        {"name": "lookback", "steps": 1},
    ],
)
def test_a_contract_is_never_its_own_control(option):
    estimate = price(option, "gbm", "control", 4096)
    assert estimate.interval_reliable
    assert estimate.stderr > 0.01
