import itertools

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import pricecube
from pricecube.analysis.cube.axes import with_all_axes
from pricecube.analysis.figures.drawing import default_kind
from pricecube_pricing.errors import InputError
from tests.runner.analysis.cubes import (
    NOT_APPLICABLE,
    PENDING,
    Z95,
    add_estimate,
    along,
    blank,
    configured_cube,
    make_cube,
)

FIVE = [1.0, 2.0, 3.0, 4.0, 5.0]


def curves(axes):
    return [line.get_xydata().tolist() for line in axes.lines]


@pytest.mark.parametrize(
    ("cube", "kind"),
    [
        (make_cube(paths=[10, 100, 1000], strike=[1, 2]), "convergence"),
        (make_cube(paths=[10, 100, 1000], strike=FIVE), "sensitivity"),
        (make_cube(strike=FIVE, volatility=FIVE), "heatmap"),
        (make_cube(option=["a", "b"]), "sensitivity"),
        (add_estimate(make_cube(strike=FIVE), "vega", 1, 0.1), "greeks"),
        (add_estimate(make_cube(strike=FIVE), "upper_bound", 11, 0.1), "bounds"),
    ],
)
def test_the_axes_choose_the_kind(cube, kind):
    assert default_kind(with_all_axes(cube)) == kind


def test_convergence_has_the_prices_their_band_and_the_exact_value():
    cube = make_cube(price=along("paths", [11, 10.5]), exact=10.4, paths=[100, 400])
    (axes,) = cube.pricecube.plot().axes
    assert curves(axes) == [[[100, 11], [400, 10.5]], [[0, 10.4], [1, 10.4]]]
    band = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == pytest.approx((10.5 - 0.1 * Z95, 11 + 0.2 * Z95))


def test_the_error_figure_is_logarithmic_with_a_line_of_slope_minus_a_half():
    (axes,) = make_cube(exact=10.1, paths=[100, 400]).pricecube.plot("error").axes
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    run, rise = np.diff(np.log(curves(axes)[-1]), axis=0)[0]
    assert rise / run == pytest.approx(-0.5)


def test_a_curve_is_sorted_has_gaps_for_missing_cells_and_shows_quotes():
    cube = make_cube(price=lambda axes: 2 * axes.strike, strike=[3, 1, 2])
    cube = blank(cube, PENDING, strike=2).assign_coords(quote=("strike", [7, 1, 5]))
    prices, quotes = curves(cube.pricecube.plot().axes[0])
    np.testing.assert_array_equal(prices, [[1, 2], [2, np.nan], [3, 6]])
    assert quotes == [[1, 1], [2, 5], [3, 7]]


def test_a_heat_map_masks_missing_cells():
    cube = make_cube(price=lambda axes: axes.strike + 10 * axes.rate, strike=[1, 2, 3], rate=[2, 1])
    figure = blank(cube, NOT_APPLICABLE, strike=3, rate=1).pricecube.plot("heatmap")
    assert figure.axes[0].collections[0].get_array().tolist() == [[11, 12, None], [21, 22, 23]]


def test_three_keys_are_varied_in_turn_about_their_middles():
    cube = make_cube(
        lambda axes: axes.strike + 10 * axes.rate + 100 * axes.cash, strike=FIVE, rate=FIVE, cash=FIVE
    )
    heights = {axes.get_xlabel(): axes.lines[0].get_ydata()[0] for axes in cube.pricecube.plot().axes}
    assert heights == {"strike": 331, "rate": 313, "cash": 133}


def test_lists_that_move_one_element_at_a_time_become_curves():
    labels = ["[0.1, 0.3]", "[0.3, 0.3]", "[0.5, 0.3]", "[0.3, 0.2]"]
    figure = make_cube(price=along("spots", [1, 2, 3, 4]), spots=labels).pricecube.plot()
    assert {axes.get_xlabel(): curves(axes)[0] for axes in figure.axes} == {
        "spots_0": [[0.1, 1], [0.3, 2], [0.5, 3]],
        "spots_1": [[0.2, 4], [0.3, 2]],
    }


def test_the_boundary_is_drawn_against_each_contracts_own_times():
    cube = configured_cube("option=american option.maturity=1,3 option.steps=2")
    cube["exercise_boundary"] = 0 * cube["price"] + along("exercise_date", [80, 90, 100])
    figure = cube.assign_coords(exercise_date=range(3)).pricecube.plot("boundary")
    assert curves(figure.axes[0]) == [[[0, 80], [0.5, 90], [1, 100]], [[0, 80], [1.5, 90], [3, 100]]]
    one_date = cube.assign_coords(exercise_date=range(3)).sel(exercise_date=1)
    assert one_date.pricecube.table("boundary")["exercise_time"].tolist() == [0.5, 1.5]
    assert one_date.pricecube.table()["exercise_boundary"].tolist() == [90, 90]
    with pytest.raises(InputError, match="no exercise boundary"):
        one_date.drop_vars("exercise_date").pricecube.plot("boundary")


def test_waiting_meets_exercise_on_the_chosen_date_of_the_cubes_own_boundary():
    keys = {"name": "american", "kind": "put", "steps": 10}
    priced = pricecube.price(keys, "gbm", paths=64, seed=5, exercise={"training_paths": 20_000})
    cube = configured_cube(
        "option=american option.kind=put option.steps=10 seed=5 exercise.training_paths=2e4"
    )
    cube["exercise_boundary"] = 0 * cube["price"] + along("exercise_date", priced.exercise_boundary)
    cube = cube.assign_coords(exercise_date=range(11))
    for date, chosen in ((5, cube), (8, cube.sel(exercise_date=8))):
        figure = chosen.pricecube.plot("waiting")
        waiting, exercise, boundary = figure.axes[0].lines
        assert f"date {date} " in figure.get_suptitle()
        assert boundary.get_xdata() == [priced.exercise_boundary[date]]
        crossing = waiting.get_xdata()[waiting.get_ydata() < exercise.get_ydata()].max()
        assert crossing == pytest.approx(priced.exercise_boundary[date], abs=0.3)
    with pytest.raises(InputError, match="no exercise boundary before maturity"):
        cube.sel(exercise_date=10).pricecube.plot("waiting")


def test_each_greek_of_each_asset_has_a_panel():
    cube = add_estimate(make_cube(strike=[1, 2]), "delta", along("asset", [0.25, 0.5]), 0.01)
    figure = add_estimate(cube, "theta", -3, 0.1).pricecube.plot()
    heights = {axes.get_ylabel(): axes.lines[0].get_ydata()[0] for axes in figure.axes}
    assert heights == {"delta of asset 0": 0.25, "delta of asset 1": 0.5, "theta (per year)": -3}


def test_bounds_show_their_gap_and_the_note_on_the_price():
    cube = add_estimate(make_cube(strike=[1, 2]), "upper_bound", 10.25, 0.01)
    cube["note"][:] = "a lower bound"
    figure = cube.pricecube.plot()
    assert [[line.get_ydata()[0] for line in axes.lines] for axes in figure.axes] == [[10, 10.25], [0, 0.25]]
    assert "a lower bound" in figure.get_supxlabel()


def test_names_stay_text():
    figure = make_cube(estimator=["_mine", r"$\nonsense{$"], paths=[10, 100]).pricecube.plot()
    assert [text.get_text() for text in figure.legends[0].get_texts()][:2] == ["_mine", r"\$\nonsense{\$"]
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("error")
def test_a_crowded_cube_is_thinned_and_nothing_overlaps():
    names = [f"{letter} with a name far longer than anyone should choose" for letter in "ab"]
    figure = make_cube(option=names[:1], estimator=names, paths=[10, 100], strike=range(13)).pricecube.plot(
        "error"
    )
    assert "7 of 13 values of strike" in figure.get_supxlabel()
    FigureCanvasAgg(figure).draw()
    boxes = [part.get_tightbbox() for part in (*figure.axes, *figure.legends, *figure.texts)]
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))
    assert all(figure.bbox.contains(x, y) for box in boxes for x, y in box.corners())


def test_a_cube_with_no_prices_draws_none():
    figure = blank(make_cube(paths=[10, 100]), PENDING).pricecube.plot()
    assert "2 pending" in figure.get_suptitle()
    assert not figure.axes[0].lines


@pytest.mark.parametrize(
    ("kind", "x", "message"),
    [
        ("greeks", None, "greeks=true"),
        ("heatmap", None, "two axes"),
        ("heat", None, "Choose from: boundary"),
        (None, "spot", "Choose from: estimator"),
        ("error", "strike", "fixed axis"),
    ],
)
def test_an_impossible_figure_is_explained(kind, x, message):
    with pytest.raises(InputError, match=message):
        make_cube(strike=[1, 2]).pricecube.plot(kind, x=x)
