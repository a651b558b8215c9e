import pytest

from pricecube.analysis.cube.axes import with_all_axes
from pricecube.analysis.tables.catalogue import Catalogue
from pricecube.analysis.writers.findings import findings
from tests.runner.analysis.cubes import PENDING, along, blank, make_cube


def told(cube):
    return findings(Catalogue.of(with_all_axes(cube), "1%", "1%"))


@pytest.mark.parametrize(
    ("prices", "shape"),
    [
        ([3, 1, 2], "rises"),
        ([1, 3, 2], "falls"),
        ([1, 1.5, 2], "peaks inside the range"),
        ([2, 2, 1], "moves both ways"),
        ([1.02, 1, 1.01], "shows no change beyond its errors"),
    ],
)
def test_a_trend_follows_the_sorted_axis_and_allows_for_noise(prices, shape):
    cube = make_cube(price=along("rate", prices), rate=[0.3, 0.1, 0.2])
    assert f"As rate grows, the price {shape}." in told(cube)


def test_one_option_is_called_cheaper_only_if_it_always_is():
    def sentences(second):
        price = along("option", [1, 0]) * 2 + along("option", [0, 1]) * along("strike", second)
        return told(make_cube(price, option=["european", "asian"], strike=[1, 2]))

    claim = "The price for option=asian is below that for option=european in all 2 pairs."
    assert claim in sentences([1, 1.5])
    assert claim not in sentences([1, 1.99])


def test_no_trend_or_range_rests_on_an_unreliable_price():
    cube = make_cube(price=along("rate", [1, 2, 3, 0]), rate=[1, 2, 3, 4])
    cube["interval_reliable"].loc[{"rate": 4}] = False
    prices, trend = told(cube)
    assert prices.startswith("The 3 prices with reliable errors, of 4, run from 1.000 ± 0.020")
    assert trend == "As rate grows, the price rises."


def test_each_element_of_a_list_has_its_trend():
    cube = make_cube(price=along("spots", [2, 3, 1]), spots=["[1, 1]", "[2, 1]", "[1, 2]"])
    assert "As spots_0 grows, the price rises. As spots_1 grows, the price falls." in told(cube)


@pytest.mark.parametrize(
    ("paths", "ending"),
    [
        ([10**4, 10**5], " and, set-up apart, is 4.00 times as efficient."),
        ([10**5], "; the cube is too short to tell its efficiency."),
    ],
)
def test_efficiency_is_claimed_only_where_the_cube_can_tell(paths, ending):
    cube = make_cube(deviation=along("estimator", [2, 1]), estimator=["plain", "control"], paths=paths)
    assert told(cube)[1].endswith(f"divides the variance by 4.00{ending}")


def test_a_cube_with_no_prices_claims_nothing():
    assert told(blank(make_cube(), PENDING)) == ["Not every cell is done: 1 cell (1 pending)."]
