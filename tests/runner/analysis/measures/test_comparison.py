import numpy as np
import pytest

from pricecube.analysis.measures.reference import with_plain
from pricecube_pricing.errors import InputError
from tests.runner.analysis.cubes import NOT_APPLICABLE, PENDING, along, blank, make_cube


@pytest.fixture
def cube():
    return make_cube(
        deviation=along("estimator", [6, 3, 2]),
        seconds_a_path=along("estimator", [1e-6, 2e-6, 9e-6]),
        estimator=["plain", "antithetic", "control"],
        paths=[100, 10_000],
        strike=[90, 100],
    )


def test_the_winner_is_the_most_efficient_not_the_least_variable(cube):
    table = cube.sel(strike=90).pricecube.table("estimators")
    assert table["variance_reduction"].tolist() == pytest.approx([1, 4, 9])
    assert table["efficiency"].tolist() == pytest.approx([1, 2, 1])
    assert table["winner"].tolist() == [False, True, False]


def test_each_contract_has_its_own_winner_among_the_estimators_that_apply(cube):
    blank(cube, NOT_APPLICABLE, estimator=["plain", "antithetic"], strike=100)
    table = cube.pricecube.table("estimators")
    assert table[table["winner"]][["strike", "estimator"]].values.tolist() == [
        [90, "antithetic"],
        [100, "control"],
    ]
    assert table[table["strike"] == 100]["efficiency"].isna().all()


def test_an_unfinished_cube_is_compared_at_a_count_that_all_have_reached(cube):
    table = blank(cube, PENDING, estimator="control", paths=10_000, strike=90).pricecube.table("estimators")
    assert table["paths_done"].tolist() == [100] * 3 + [10_000] * 3


def test_an_estimator_whose_paths_never_paid_does_not_win(cube):
    cube["stderr"].loc[{"estimator": "plain"}] = 0
    cube["interval_reliable"].loc[{"estimator": "plain"}] = False
    table = cube.pricecube.table("estimators")
    assert set(table[table["winner"]]["estimator"]) == {"antithetic"}


def test_plain_is_the_baseline_under_another_name_and_when_left_out(cube):
    renamed = cube.assign_coords(estimator=["mine", "antithetic", "control"])
    table = with_plain(renamed).sel(estimator="control").pricecube.table("estimators")
    assert table["variance_reduction"].tolist() == pytest.approx([9, 9])


def test_quotes_meet_the_most_precise_price():
    cube = make_cube(
        price=along("estimator", [1.4, 1.51]),
        deviation=along("estimator", [9, 1]),
        estimator=["plain", "control"],
        strike=[47, 48, 49],
    )
    table = cube.assign_coords(quote=("strike", [1.5, 2.0, np.nan])).pricecube.table("quotes")
    assert table["difference"].tolist() == pytest.approx([0.01, -0.49, np.nan], nan_ok=True)
    assert table["relative_difference"][1] == pytest.approx(-0.245)
    assert table["quote_in_interval"].dropna().tolist() == [True, False]


def test_a_cube_without_quotes_says_so(cube):
    with pytest.raises(InputError, match="no market quotes"):
        cube.pricecube.table("quotes")
