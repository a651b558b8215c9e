import math
from statistics import NormalDist

import pytest

from pricecube_pricing.errors import InputError, InputWarning
from tests.runner.analysis.cubes import PENDING, blank, configured_cube


def test_the_farmer_is_paid_on_the_average():
    cube = configured_cube("experiment=asian_convergence", price=96.67)
    table = cube.pricecube.hedge(1000, prices=[6900]).set_index("outcome")
    cost = 96_670 * math.exp(0.075 / 4)
    # Twelve fixings on a straight line from 7500 to 6900 average 7175.
    for outcome, average in (("moves at once", 6900), ("moves gradually", 7175)):
        row = table.loc[outcome]
        assert (row["average_price"], row["without_option"]) == pytest.approx((average, 6_900_000))
        assert row["with_option"] == pytest.approx(6_900_000 + 1000 * (7600 - average) - cost)


@pytest.mark.parametrize(("drift", "growth"), [(None, 0.05), (-0.1, -0.1)])
def test_a_put_floors_a_lognormal_revenue(drift, growth):
    table = (
        configured_cube("option.kind=put", price=5.57).pricecube.hedge(10, drift=drift).set_index("outcome")
    )
    unhedged = table["without_option"]
    assert unhedged["mean"] == pytest.approx(1000 * math.exp(growth), abs=4 * unhedged["error of the mean"])
    normal = NormalDist()
    score = (math.log(unhedged["5% quantile"] / 1000) - growth + 0.02) / 0.2
    assert normal.cdf(score) == pytest.approx(0.05, abs=4 * math.sqrt(0.05 * 0.95 / 100_000))
    assert table["with_option"]["5% quantile"] == pytest.approx(1000 - 55.7 * math.exp(0.05))


def test_contracts_without_a_price_are_left_out():
    cube = blank(configured_cube("option.strike=90,100"), PENDING, strike=90)
    assert set(cube.pricecube.hedge()["strike"]) == {100}
    with pytest.raises(InputError, match=r"needs a price.*1 pending"):
        cube.sel(strike=90).pricecube.hedge()


@pytest.mark.parametrize(
    ("overrides", "options", "message"),
    [
        ("", {"quantity": 0}, "quantity=0"),
        ("", {"drift": math.nan}, "drift=nan"),
        ("", {"prices": [90, -1]}, "prices=90,-1"),
        ("option.maturity=0", {}, "nothing to hedge"),
        ("option.strike=range(1,300)", {}, "select at most 200 from strike=1, 2"),
    ],
)
def test_what_cannot_be_hedged_is_explained(overrides, options, message):
    with pytest.raises(InputError, match=message):
        configured_cube(overrides).pricecube.hedge(**options)


def test_a_drift_that_looks_like_a_percentage_is_queried():
    with pytest.warns(InputWarning, match="800%"):
        configured_cube("").pricecube.hedge(drift=8)


def test_only_hedge_runs_a_users_payoff_and_only_unchanged(tmp_path):
    folder, trace = tmp_path / "option", tmp_path / "ran"
    folder.mkdir()
    (folder / "mine.yaml").write_text("name: custom\nfile: mine.py\n")
    source = f"open({str(trace)!r}, 'w').close()\ndef payoff(prices):\n    return prices[-1] / 10\n"
    (folder / "mine.py").write_text(source)
    cube = configured_cube("option=mine", tmp_path)
    trace.unlink(missing_ok=True)
    cube.pricecube.report(tmp_path / "report.html")
    cube.pricecube.export(tmp_path / "tables.tex")
    assert not trace.exists()
    assert cube.pricecube.hedge(prices=[120])["payoff"][0] == pytest.approx(12)
    (folder / "mine.py").write_text(source + "# changed\n")
    with pytest.raises(InputError, match="changed"):
        cube.pricecube.hedge()
