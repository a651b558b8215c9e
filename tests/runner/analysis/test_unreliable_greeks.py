"""A Greek's own flag reaches every table, figure and file."""

import pytest

from pricecube.analysis.cube.axes import with_all_axes
from pricecube.analysis.tables.prices import caveats, price_tables
from tests.runner.analysis.cubes import PENDING, add_estimate, along, blank, make_cube


@pytest.fixture
def cube():
    """Only the second asset's delta at the second strike is unreliable."""
    cube = add_estimate(make_cube(strike=[1, 2]), "delta", along("asset", [0.25, 0.5]), 0.01)
    return cube.assign(delta_reliable=(0 * cube["delta"] + cube["strike"] + cube["asset"]) < 3)


def marks(cube):
    (table,) = price_tables(with_all_axes(cube), 100)
    return {column.heading: [entry.marks for entry in column.entries] for column in table.values}


def hollow_points(cube):
    return [
        [point for line in axes.lines if line.get_markerfacecolor() == "white" for point in line.get_xdata()]
        for axes in cube.pricecube.plot("greeks").axes
    ]


def test_only_the_flagged_greek_is_marked(cube):
    assert [marks(cube)[name] for name in ("price", "delta 0", "delta 1")] == [["", ""], ["", ""], ["", "*"]]
    assert hollow_points(cube) == [[], [2]]
    assert caveats(cube) == ["Greeks with an unreliable error: delta_1 in 1 cell."]


def test_a_cube_without_the_flags_goes_by_the_price(cube):
    cube = cube.drop_vars("delta_reliable")
    cube["interval_reliable"].loc[{"strike": 1}] = False
    assert marks(cube)["delta 1"] == ["*", ""]
    assert hollow_points(cube) == [[1], [1]]


def test_one_unreliable_replicate_marks_the_mean():
    cube = add_estimate(make_cube(replicate=[0, 1]), "vega", 1, 0.1)
    assert marks(cube.assign(vega_reliable=cube["vega"] * cube["replicate"] > 0))["vega"] == ["*"]


def test_an_export_has_the_flags_and_none_for_a_missing_greek(cube):
    blank(cube, PENDING, strike=1)["delta"].loc[{"strike": 1}] = float("nan")
    flags = cube.pricecube.table()[["delta_0_reliable", "delta_1_reliable"]]
    assert flags.iloc[0].isna().all()
    assert flags.iloc[1].tolist() == [True, False]


def test_each_greek_is_drawn_from_its_own_best_reliable_cell():
    cube = add_estimate(make_cube(estimator=["plain", "control"], strike=[1, 2]), "delta", 0.5, 0.1)
    cube = add_estimate(cube, "gamma", along("estimator", [0, 0.3]), along("estimator", [0, 0.1]))
    _, gamma = cube.assign(gamma_reliable=cube["gamma"] > 0).pricecube.plot("greeks").axes
    assert gamma.lines[0].get_ydata().tolist() == [0.3, 0.3]
