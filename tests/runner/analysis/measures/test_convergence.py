import numpy as np
import pytest
import xarray as xr

from pricecube.analysis.measures.reference import with_reference
from pricecube_pricing.errors import InputError
from tests.runner.analysis.cubes import NOT_APPLICABLE, PENDING, Z95, along, blank, make_cube

PATHS = [100, 400, 1600, 6400]


def test_errors_and_ratios_against_the_exact_value():
    cube = make_cube(price=along("paths", [10.8, 9.6, 10.1, 10.05]), exact=10, paths=PATHS)
    table = cube.pricecube.table("convergence")
    assert table["error"].tolist() == pytest.approx([0.8, -0.4, 0.1, 0.05])
    assert table["relative_error"].tolist() == pytest.approx([0.08, 0.04, 0.01, 0.005])
    assert table["error_ratio"].tolist() == pytest.approx([np.nan, 2, 4, 2], nan_ok=True)
    assert set(table["reference_source"]) == {"exact"}
    (orders,) = cube.pricecube.table("orders").itertuples()
    assert orders.fitted_order == pytest.approx(
        -np.polyfit(np.log(PATHS), np.log([0.8, 0.4, 0.1, 0.05]), 1)[0]
    )
    assert orders.stderr_order == pytest.approx(0.5)
    assert orders.mean_error_ratio == pytest.approx(8 / 3)


def two_estimators():
    return make_cube(
        price=xr.DataArray([[11, 10.5], [10.2, 10.0]], dims=["estimator", "paths"]),
        deviation=along("estimator", [2, 1]),
        estimator=["plain", "control"],
        paths=[100, 400],
    )


def test_the_best_estimate_stands_in_but_is_not_compared_with_itself():
    table = two_estimators().pricecube.table("convergence")
    assert table["error"].tolist() == pytest.approx([1, 0.5, 0.2, np.nan], nan_ok=True)
    assert set(table["reference_source"]) == {"best estimate"}


def test_the_reference_outlives_a_selection():
    plain = with_reference(two_estimators()).sel(estimator="plain", paths=100)
    assert plain.pricecube.table("convergence")["reference"].item() == 10


def test_no_error_because_nothing_paid_does_not_make_the_best_estimate():
    cube = make_cube(price=along("paths", [0, 0.01]), deviation=along("paths", [0, 1]), paths=[10, 10_000])
    cube["interval_reliable"][:] = False
    assert set(cube.pricecube.table("convergence")["reference"]) == {0.01}


def test_each_contract_has_its_own_source():
    cube = make_cube(exact=along("option", [9, np.nan, np.nan]), option=["european", "asian", "other"])
    table = blank(cube, NOT_APPLICABLE, option="other").pricecube.table("convergence")
    assert table["reference_source"].tolist() == ["exact", "best estimate", ""]


@pytest.mark.parametrize(("tolerance", "count"), [("1%", 1600), (0.5, 100), (0.03, 6400), (0.001, np.nan)])
def test_the_price_must_stay_within_the_tolerance_not_just_visit_it(tolerance, count):
    cube = make_cube(price=along("paths", [10.01, 10.4, 9.95, 10.02]), exact=10, paths=PATHS)
    found = cube.pricecube.table("orders", tolerance=tolerance)["within_tolerance_from"].item()
    assert found == pytest.approx(count, nan_ok=True)


def test_a_rough_best_estimate_proves_no_tolerance():
    table = make_cube(deviation=20, paths=[100, 400]).pricecube.table("orders", tolerance="1%")
    assert table["within_tolerance_from"].isna().all()


@pytest.mark.parametrize("target", [0.01, "0.1%"])
def test_paths_needed_come_from_the_largest_run_that_exists(target):
    cube = blank(make_cube(deviation=3, paths=PATHS), PENDING, paths=6400)
    needed = cube.pricecube.table("orders", target=target)["paths_for_target"].item()
    assert needed == np.ceil((Z95 * 3 / 0.01) ** 2)


def test_sobol_points_are_scaled_at_their_own_order():
    cube = make_cube(deviation=lambda axes: 64 / axes.paths**0.5, estimator=["sobol"], paths=PATHS)
    needed = cube.pricecube.table("orders", target=0.001)["paths_for_target"].item()
    assert needed == np.ceil(Z95 * 64 / 0.001)


def test_replicates_give_bias_rmse_and_coverage():
    offsets = along("replicate", [0.1, -0.1, 0.3, 0.5])
    cube = make_cube(
        lambda axes: 10 + offsets * 100 / axes.paths, exact=10, paths=[100, 400], replicate=range(4)
    )
    table = cube.pricecube.table("convergence")
    assert table["bias"].tolist() == pytest.approx([0.2, 0.05])
    assert table["rmse"].tolist() == pytest.approx([0.3, 0.075])
    assert table["stderr"].tolist() == pytest.approx([0.2, 0.1])
    assert table["coverage"].tolist() == [0.75, 1]
    assert cube.pricecube.table("orders")["fitted_order"].item() == pytest.approx(1)


def test_counts_beyond_a_stop_add_nothing_to_the_fit():
    cube = make_cube(price=along("paths", [10.4, 10.1, 10.1, 10.1]), exact=10, paths=PATHS)
    cube["paths_done"] = cube["paths_done"].clip(max=400)
    (orders,) = cube.pricecube.table("orders").itertuples()
    assert (orders.fitted_order, orders.mean_error_ratio) == pytest.approx((1, 4))


@pytest.mark.parametrize("size", ["0", "-1%", "nan", "tight"])
def test_a_senseless_accuracy_is_refused(size):
    with pytest.raises(InputError, match=f"target={size}: must be a positive"):
        make_cube().pricecube.table("orders", target=size)


def test_nothing_is_fitted_that_the_reference_cannot_resolve():
    # The reference is 10 +- 0.01. Plain meets it by chance at 1,600 paths, and at last is as precise itself.
    paths = [100, 400, 1600, 6400, 10**6]
    errors = xr.DataArray([[0.8, -0.4, 0.0001, 0.1, 0.03], [0] * 5], dims=["estimator", "paths"])
    cube = make_cube(10 + errors, along("estimator", [15, 10]), estimator=["plain", "control"], paths=paths)
    plain = with_reference(cube).sel(estimator="plain")
    table = plain.pricecube.table("convergence")
    assert table["error_floor"].tolist() == pytest.approx([0.02] * 5)
    assert table["error_resolved"].tolist() == [True, True, False, True, False]
    assert table["error_ratio"].tolist() == pytest.approx([np.nan, 2, *[np.nan] * 3], nan_ok=True)
    assert plain.pricecube.table("orders")["fitted_order"].item() == pytest.approx(0.5)
    (axes,) = plain.pricecube.plot("error").axes
    np.testing.assert_allclose(axes.lines[1].get_ydata(), [0.8, 0.4, np.nan, 0.1, np.nan])
    (floor,) = axes.patches
    assert floor.get_y() + floor.get_height() == pytest.approx(0.02)


@pytest.mark.parametrize("replicates", [1, 8])
def test_the_error_of_an_order_is_its_spread_over_random_walks(replicates):
    paths, trials = np.array([100, 150, 1000, 10_000]), 4000
    steps = np.random.default_rng(0).normal(size=(trials, replicates, 4)) * np.diff(paths, prepend=0) ** 0.5
    means = xr.DataArray(10 + steps.cumsum(axis=2) / paths, dims=["strike", "replicate", "paths"])
    cube = make_cube(means, 1, 10, paths=paths, strike=range(trials), replicate=range(replicates))
    table = cube.pricecube.table("orders")
    squares = (table["fitted_order"] - 0.5) ** 2
    assert squares.mean() == pytest.approx(table["fitted_order_stderr"][0] ** 2, abs=4 * squares.sem())
