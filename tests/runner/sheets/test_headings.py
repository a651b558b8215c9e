"""A number that heads a column names it, before it counts as a position."""

import pytest

from pricecube.sheets.headings import listed_columns, matching_columns
from pricecube.sheets.messages import Origin
from pricecube.sheets.table import find_table
from pricecube_pricing.errors import InputWarning
from tests.runner.market.samples import table

pytestmark = pytest.mark.filterwarnings("error")

ORIGIN = Origin("curve.csv")


def curve(heading, separator=","):
    text = table(separator.join(["{date}", "4.61", "4.52", "4.43", "4.34"]), heading)
    return find_table(text.split("\n"), named_date_column=False)


@pytest.mark.parametrize("corner", ["Date;", ";", "Maturity;", "years:;", "Spot curve\n;;;;\n;"])
@pytest.mark.parametrize(
    "tenors",
    ["0.5;1;2;5", "0.50;1.00;2.00;5.00", "0,5;1,0;2,0;5,0", "0.08;0.17;2;5", "n/a;1;2;5", "5E-01;1;\uff12;5"],
)
def test_a_heading_beats_a_position(corner, tenors):
    found = curve(corner + tenors, ";")
    assert [matching_columns(found, wanted, ORIGIN) for wanted in ("2", "2.0", "5")] == [[3], [3], [4]]


def test_tenors_with_no_cell_above_the_dates():
    assert matching_columns(curve("0.5,1,2,5"), "2", ORIGIN) == [3]


@pytest.mark.parametrize("heading", ["Date,0.5,1,5,10", "Date,1 Mo,1 Yr,2 Yr,5 Yr"])
def test_a_position_among_tenors_is_pointed_out(heading):
    with pytest.warns(InputWarning, match="no column is headed 2, so it was taken as a position"):
        assert matching_columns(curve(heading), "2", ORIGIN) == [1]


def test_a_decimal_point_is_part_of_a_name():
    found = curve("Date,1.5,1.5Y,20,30")
    assert matching_columns(found, "15", ORIGIN) == matching_columns(found, "15y", ORIGIN) == []


def test_no_position_is_offered_that_would_be_taken_for_a_heading():
    assert listed_columns(curve(",0.5,1,2,5"), [1, 2]) == "'0.5', '1' (3)"


def test_data_that_lost_its_date_is_no_heading():
    assert curve(",4.61,4.52,4.43,4.34").headings == []
