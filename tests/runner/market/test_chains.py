"""Reading and fitting chains. The example holds Bates prices at a rate of 4% and a yield of 1.5%."""

import contextlib
import datetime
import itertools
import json
import math
from pathlib import Path

import pytest
import QuantLib as ql

import pricecube
from pricecube.cli.main import main
from pricecube_pricing.errors import InputError, InputWarning

EXAMPLE = Path(__file__).parents[3] / "examples" / "chain.csv"
TITLE, HEADINGS, *LINES = EXAMPLE.read_text("utf-8").splitlines()
ROWS = [line.split(",") for line in LINES]
QUOTES = [
    (datetime.date.fromisoformat(row[0]), int(row[3]), kind, *prices)
    for row in ROWS
    for kind, prices in (("call", row[1:3]), ("put", row[4:]))
]
FACTS = {"today": "2025-01-02", "spot": 100}

pytestmark = pytest.mark.filterwarnings("error::pricecube_pricing.errors.InputWarning")


def fit(folder, lines, model="gbm", **settings):
    (folder / "quotes.csv").write_text("\n".join(lines), "utf-8")
    return pricecube.calibrate(folder / "quotes.csv", chain=True, model=model, **settings)


def long_form(heading, line):
    return [heading, *(line(*quote) for quote in QUOTES)]


def templated(heading, line):
    def filled(day, strike, kind, bid, ask):
        today = datetime.date(2025, 1, 2)
        days, traded = (day - today).days, today - datetime.timedelta(strike % 7)
        times = {"day": day, "days": days, "weeks": days // 50 * 2, "years": days / 365, "traded": traded}
        kinds = {"kind": kind, "letter": kind[0].upper(), "other": "put" if kind == "call" else "call"}
        return line.format(strike=strike, bid=bid, ask=ask, **times, **kinds)

    return long_form(heading, filled)


@pytest.fixture(scope="module")
def plain():
    return pricecube.calibrate(EXAMPLE, chain=True, model="gbm")


def test_parity_gives_the_forwards_and_discounts(plain):
    assert (plain.today, plain.spot, plain.exercise) == ("2025-01-02", 100, "european")
    for own in plain.expiries:
        assert own.forward == pytest.approx(100 * math.exp(0.025 * own.time), abs=0.005)  # half a tick
        assert own.discount == pytest.approx(math.exp(-0.04 * own.time), abs=2e-4)


@pytest.mark.parametrize(
    ("lines", "settings"),
    [
        (
            long_form(
                "contractSymbol,bid,ask",
                lambda day, strike, kind, bid, ask: (
                    f"XSP{day:%y%m%d}{kind[0].upper()}{strike:05}000,{bid},{ask}"
                ),
            ),
            FACTS,
        ),
        (
            long_form(
                "date,exdate,cp_flag,strike_price,best_bid,best_offer,underlying_price",
                lambda day, strike, kind, bid, ask: (
                    f"20250102,{day:%Y%m%d},{kind[0]},{strike},{bid},{ask},100"
                ),
            ),
            {},
        ),
        (
            long_form(
                "Verfall;Typ;Basispreis;Geld;Brief",
                lambda day, *rest: f"{day:%d.%m.%Y};" + "{1};{0};{2};{3}".format(*rest).replace(".", ","),
            ),
            FACTS,
        ),
        (["Expiry,Bid,Ask,Strike,Bid,Ask", *reversed(LINES)], FACTS),
        (
            ["Expiry,Bid,Ask,Strike,Bid,Ask", *(",".join([a, e, f, d, b, c]) for a, b, c, d, e, f in ROWS)],
            FACTS,
        ),
        (["Settlement,Expiry,Bid,Ask,Strike,Bid,Ask", *(f"C,{line}" for line in LINES)], FACTS),
        (["# Exported: 2025-01-02", TITLE, HEADINGS, *LINES, "Total,1,2,3,4,5"], {}),
        (
            [
                "Expiration Date , Last Sale , Bid , Ask , Strike , Bid , Ask",
                *(own.replace(",", ",1,", 1) for own in LINES),
            ],
            FACTS,
        ),
    ],
    ids=["symbols", "long", "German", "unnamed sides", "puts first", "a code", "notes and a total", "spaces"],
)
def test_other_layouts_give_the_same(lines, settings, plain, tmp_path):
    assert fit(tmp_path, lines, **settings).model == plain.model


@pytest.mark.parametrize(
    ("heading", "line"),
    [
        ("symbol,bid,ask", "XSP_{day:%m%d%y}{letter}{strike},{bid},{ask}"),
        ("Ticker,PX_BID,PX_ASK", "XSP US {day:%m/%d/%y} {letter}{strike} Index,{bid},{ask}"),
        ("Symbol,Bid,Ask", "$XSP|{day:%Y%m%d}|{strike}.00{letter},{bid},{ask}"),
        ("Symbol,Bid,Ask", "XSP {day:%m/%d/%Y} {strike}.00 {letter},{bid},{ask}"),
        ("symbol,expiry,strike,type,bid,ask", "X{days}{letter}{strike},{day},{strike},{kind},{bid},{ask}"),
        ("OPT_EXPIRE_DT,OPT_STRIKE_PX,OPT_PUT_CALL,PX_BID,PX_ASK", "{day},{strike},{kind},{bid},{ask}"),
        ("lastTradeDateOrContractMonth,strike,right,bid,ask", "{day:%Y%m%d},{strike},{letter},{bid},{ask}"),
        (
            "details.expiration_date,details.strike_price,type,underlying.bid,last_quote.bid,last_quote.ask",
            "{day},{strike},{kind},99,{bid},{ask}",
        ),
        ("expiry,strike,type,Bid (IV),Ask (IV),Bid ($),Ask ($)", "{day},{strike},{kind},0.1,0.3,{bid},{ask}"),
        ("expiry,strike,type,Bid (size),Bid,Ask,Ask (size)", "{day},{strike},{kind},1,{bid},{ask},20"),
        ("expiry,strike,settlement,type,bid,ask", "{day},{strike},P,{letter},{bid},{ask}"),
        ("time to expiry,strike,type,bid,ask", "{days},{strike},{kind},{bid},{ask}"),
        ("maturity (days),strike,type,bid,ask", "{days},{strike},{kind},{bid},{ask}"),
        ("maturity,strike,type,bid,ask", "{years},{strike},{kind},{bid},{ask}"),
    ],
)
def test_other_vendors_columns_give_the_same(heading, line, plain, tmp_path):
    assert fit(tmp_path, templated(heading, line), **FACTS).model == plain.model


@pytest.mark.parametrize(
    ("heading", "line", "warning"),
    [
        ("exdate,strike_price,cp_flag,bid,offer", "{day},{strike}000,{letter},{bid},{ask}", "thousandths"),
        ("T,strike,type,bid,ask", "{years:.3f},{strike},{kind},{bid},{ask}", "rounded to whole days"),
        ("expiry,strike,type,bid,ask,Time", "{day},{strike},{kind},{bid},{ask},{traded}", "last trade"),
    ],
)
def test_what_is_inferred_is_said(heading, line, warning, plain, tmp_path):
    with pytest.warns(InputWarning, match=warning):
        assert fit(tmp_path, templated(heading, line), **FACTS).model == plain.model


@pytest.mark.parametrize(
    ("line", "error"),
    [
        ("{day:%Y%m},{strike},{kind},{bid},{ask}", "lacks the day"),
        ("{weeks},{strike},{kind},{bid},{ask}", "in days or in years"),
        ("{day},{strike},{other},{bid},{ask}", "calls and puts exchanged"),
        ("{day},{strike},{kind},{bid}e2,{ask}e2", "premiums for one unit"),
    ],
)
def test_what_would_be_misread_is_refused(line, error, tmp_path):
    with pytest.raises(InputError, match=error):
        fit(tmp_path, templated("maturity,strike,type,bid,ask", line), **FACTS)


def test_what_is_written_once_holds_for_the_rows_below(plain, tmp_path):
    merged, titled = [HEADINGS], []
    for day, rows in itertools.groupby(ROWS, key=lambda row: row[0]):
        rest = [",".join(row[1:]) for row in rows]
        merged += [f"{day},{rest[0]}", *(f",{own}" for own in rest[1:])]
        titled += [day, "Bid,Ask,Strike,Bid,Ask", *rest]
    heading = "Expiry,Strike,Bid,Ask"
    calls, puts = ([",".join(row[at] for at in own) for row in ROWS] for own in ((0, 3, 1, 2), (0, 3, 4, 5)))
    for lines in (merged, titled, ["Calls", heading, *calls, "Puts", heading, *puts]):
        assert fit(tmp_path, lines, **FACTS).model == plain.model


def test_calls_alone_give_the_whole_smile(plain, tmp_path):
    lines = ["Expiry,Bid,Ask,Strike", *(",".join(row[:4]) for row in ROWS)]
    found = fit(tmp_path, lines, rate=0.04, dividend=0.015, **FACTS)
    assert found.model["volatility"] == pytest.approx(plain.model["volatility"], abs=5e-4)
    with pytest.warns(InputWarning, match="half of each smile"):
        fit(tmp_path, lines, rate=0.04, dividend=0.015, exercise="american", **FACTS)


def test_two_underlyings_and_a_wrong_spot_are_warned_of(tmp_path):
    dearer = [",".join([a, b + "e1", c + "e1", d, e + "e1", f + "e1"]) for a, b, c, d, e, f in ROWS]
    with pytest.warns(InputWarning, match="repeat a contract at another price"):
        fit(tmp_path, [TITLE, HEADINGS, *LINES, *dearer])
    with pytest.warns(InputWarning, match="far from the first forward"):
        fit(tmp_path, [TITLE, HEADINGS, *LINES], spot=110)


def test_the_day_of_an_export_is_no_expiry(plain, tmp_path):
    lines = ["# Exported: 2025-01-02", *(line.partition(",")[2] for line in [HEADINGS, *LINES[-12:]])]
    assert fit(tmp_path, lines, expiry="2026-06-18", spot=100).expiries == plain.expiries[-1:]


def test_any_column_of_dates_shows_the_order_of_a_footer(tmp_path):
    lines = templated(
        "expiry,strike,type,bid,ask,Seen", "{day},{strike},{kind},{bid},{ask},{traded:%m/%d/%y}"
    )
    assert fit(tmp_path, [*lines, "As of 01-02-2025"], spot=100).today == "2025-01-02"


def test_days_left_date_the_quotes_more_surely_than_a_note(tmp_path):
    lines = long_form(
        "dte,expiry,strike,type,bid,ask",
        lambda *quote: ",".join(map(str, [(quote[0] - datetime.date(2025, 1, 2)).days, *quote])),
    )
    assert fit(tmp_path, ["# Exported: 2025-02-14", *lines], spot=100).today == "2025-01-02"


def test_a_quote_of_no_kind_is_not_lost_in_silence(tmp_path):
    lines = long_form("expiry,strike,type,bid,ask", lambda *quote: ",".join(map(str, quote)))
    with pytest.warns(InputWarning, match="from line 124, are neither call nor put"):
        fit(tmp_path, [*lines, "2025-02-21,97,cal,4,5"], **FACTS)


def test_premiums_in_the_underlying_are_converted(plain, tmp_path):
    lines = long_form(
        "instrument_name,best_bid_price,best_ask_price,index_price",
        lambda day, strike, kind, bid, ask: (
            f"BTC-{day:%d%b%y}-{strike}00-{kind[0]},{float(bid) / 100:.4f},{float(ask) / 100:.4f},10000"
        ),
    )
    found = fit(tmp_path, lines, today="2025-01-02")
    assert found.premiums == "underlying"
    assert found.model["volatility"] == pytest.approx(plain.model["volatility"], rel=1e-6)


def test_what_the_file_lacks_is_asked_for_by_its_flag(tmp_path, capsys):
    (tmp_path / "bare.csv").write_text("\n".join(line.partition(",")[2] for line in [HEADINGS, *LINES[:8]]))
    assert main(["calibrate", str(tmp_path / "bare.csv"), "--chain"]) == 2
    assert "--today YYYY-MM-DD --expiry YYYY-MM-DD, and --spot N" in capsys.readouterr().err
    with pytest.raises(
        InputError, match=r"give today=YYYY-MM-DD chain\.expiry=YYYY-MM-DD, and chain\.spot=N"
    ):
        pricecube.run({"chain": tmp_path / "bare.csv"}, tmp_path / "cube.zarr")


def test_every_dropped_quote_has_its_reason(plain, tmp_path):
    extra = [
        "2024-12-20,1,2,100,1,2",
        "2025-06-20,0,0.1,97,3.3,3.1",
        "2025-06-20,1,9,100,1,9",
        "2025-06-20,0,0,62,1.5,1.6",
    ]
    found = fit(tmp_path, [TITLE, HEADINGS, *LINES, *extra])
    more = {
        "expired": 2,
        "no_bid": plain.dropped["no_bid"] + 2,
        "crossed": 1,
        "repeated": 2,
        "out_of_line": 1,
    }
    assert found.dropped == plain.dropped | more
    assert found.quotes_used + sum(found.dropped.values()) == found.quotes == len(QUOTES) + 8


def test_stale_quotes_and_a_stale_spot_do_not_move_the_forwards(plain, tmp_path):
    stale = [
        f"{day},{float(bid) + 3:.2f},{float(ask) + 3:.2f},{strike},{rest[0]},{rest[1]}"
        if strike in ("60", "70", "80")
        else ",".join([day, bid, ask, strike, *rest])
        for day, bid, ask, strike, *rest in ROWS
    ]
    with pytest.warns(InputWarning, match="the spot 104 seems stale"):
        found = fit(tmp_path, [TITLE.replace("100.00", "104"), HEADINGS, *stale])
    assert found.model["spot"] == pytest.approx(100, abs=0.02)
    for own, truth in zip(found.expiries, plain.expiries, strict=True):
        assert own.forward == pytest.approx(truth.forward, abs=0.01)


def test_a_rate_or_a_curve_serves_where_parity_cannot(tmp_path):
    lines = [TITLE, HEADINGS, *(line for line in LINES if ",100," in line)]
    with pytest.warns(InputWarning, match="does not fix its rate"):
        fit(tmp_path, lines)
    (tmp_path / "zero.csv").write_text("tenor,continuous zero rate (%)\n1M,4\n2Y,4\n")
    for given in ({"rate": 0.04}, {"curve": tmp_path / "zero.csv"}):
        last = fit(tmp_path, lines, **given).expiries[-1]
        assert (last.discount_source, last.discount) == ("given", pytest.approx(math.exp(-0.04 * last.time)))


@pytest.mark.slow
def test_the_early_exercise_premium_is_taken_out(tmp_path):
    today = ql.Settings.instance().evaluationDate
    rate, dividend = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, own, ql.Actual365Fixed())) for own in (0.08, 0.02)
    )
    flat = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(today, ql.NullCalendar(), 0.25, ql.Actual365Fixed())
    )
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(100)), dividend, rate, flat)
    lines = ["days to expiry,type,strike,bid,ask"]
    for days, kind, strike in ((a, b, c) for a in (182, 730) for b in (1, -1) for c in range(70, 135, 5)):
        option = ql.VanillaOption(
            ql.PlainVanillaPayoff(kind, strike), ql.AmericanExercise(today, today + days)
        )
        option.setPricingEngine(ql.QdFpAmericanEngine(process))
        lines.append(
            f"{days},{'C' if kind > 0 else 'P'},{strike},{option.NPV() - 0.02},{option.NPV() + 0.02}"
        )
    found = fit(tmp_path, lines, **FACTS)
    assert found.exercise == "american"
    assert list(found.model["volatility"].values()) == pytest.approx([0.25, 0.25], abs=5e-4)
    assert found.expiries[-1].forward == pytest.approx(100 * math.exp(0.12), rel=1e-3)
    assert found.volatility_error < 5e-4
    assert fit(tmp_path, lines, exercise="european", rate=0.08, **FACTS).volatility_error > 5e-3


def with_cash_dividends(expiries, paid_on, amount):
    """American quotes by finite differences, at a rate of 4.5% and a volatility of 22%. Times are days."""
    today, count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.045, count)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.22, count)),
    )
    lines = ["days to expiry,type,strike,bid,ask"]
    for days, kind, strike in itertools.product(expiries, (1, -1), range(80, 125, 5)):
        option = ql.VanillaOption(
            ql.PlainVanillaPayoff(kind, strike), ql.AmericanExercise(today, today + days)
        )
        paid = [day for day in paid_on if day < days]
        dividends = ql.DividendVector([today + day for day in paid], [amount] * len(paid))
        option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, dividends, 200 + days, 200))
        price, half = option.NPV(), 0.02 + 0.005 * option.NPV()
        lines.append(
            f"{days},{'C' if kind > 0 else 'P'},{strike},{max(price - half, 0):.4f},{price + half:.4f}"
        )
    return lines


@pytest.mark.slow
@pytest.mark.parametrize("expiries", [(8, 22, 29, 92), (22, 92)])
def test_a_cash_dividend_just_before_an_expiry_moves_neither_spot_nor_forward(expiries, tmp_path):
    found = fit(tmp_path, with_cash_dividends(expiries, [20], 1.2), rate=0.045, **FACTS)
    assert (found.exercise, found.model["spot"]) == ("american", 100)
    for own, days in zip(found.expiries, expiries, strict=True):
        prepaid = 100 - 1.2 * math.exp(-0.045 * 20 / 365) * (days > 20)
        assert own.forward * own.discount == pytest.approx(prepaid, abs=0.05)  # a spread at the money
        assert own.at_the_money_volatility == pytest.approx(0.22, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("expiries", "first", "period", "amount", "rate"),
    [
        ((30, 91, 182, 365), 80, 91, 1.2, 0.045),
        ((30, 91, 182, 365), 45, 91, 2.0, None),
        ((60, 365, 730), 30, 91, 1.5, 0.045),
        ((72, 170, 261, 380, 744), 35, 182, 2.4, 0.045),
    ],
)
def test_forwards_beyond_several_cash_dividends(expiries, first, period, amount, rate, tmp_path):
    paid_on = range(first, expiries[-1], period)
    with contextlib.nullcontext() if rate else pytest.warns(InputWarning, match="rate only roughly"):
        found = fit(tmp_path, with_cash_dividends(expiries, paid_on, amount), rate=rate, **FACTS)
    for own, days in zip(found.expiries, expiries, strict=True):
        prepaid = 100 - sum(amount * math.exp(-0.045 * day / 365) for day in paid_on if day < days)
        forward = prepaid * math.exp(0.045 * days / 365)
        assert own.forward == pytest.approx(forward, abs=0.1)  # less than a spread at the money


def test_the_surface_fits_and_its_wing_is_that_of_the_true_model(tmp_path, capsys):
    assert main(["calibrate", str(EXAMPLE), "--chain", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["inside_spread"] == 1
    truth = pricecube.Bates(
        rate=0.04,
        dividend=0.015,
        v0=0.03,
        kappa=1.8,
        theta=0.04,
        xi=0.5,
        rho=-0.65,
        jump_intensity=0.3,
        jump_mean=-0.12,
        jump_volatility=0.12,
    )
    far = pricecube.European(kind="put", strike=45)  # the quotes end at 60
    ours, true = (pricecube.price(far, model, paths=64).exact for model in (found["model"], truth))
    assert ours == pytest.approx(true, rel=0.25)


def test_a_thin_expiry_may_follow_a_wide_one_closely(tmp_path):
    lines = ["days to expiry,type,strike,bid,ask"]
    for days, strikes, deviation in ((100, range(50, 101, 5), 0.1), (101, [95, 100], 0.0999)):
        for kind, strike in ((kind, strike) for kind in (1, -1) for strike in strikes):
            price = ql.blackFormula(kind, strike, 100, deviation * (100 / strike) ** 0.7)
            lines.append(f"{days},{'C' if kind > 0 else 'P'},{strike},{0.98 * price:.9f},{1.02 * price:.9f}")
    assert fit(tmp_path, lines, "local_vol", rate=0, exercise="european", **FACTS).inside_spread == 1


def test_a_parameter_at_a_bound_is_warned_of(tmp_path):
    lines = ["days to expiry,type,strike,price"]
    for strike in range(80, 125, 5):
        price = ql.blackFormula(1, strike, 100, 0.2 - 0.004 * (strike - 100) * (strike > 100) / 2)
        lines += [f"365,call,{strike},{price}", f"365,put,{strike},{price + strike - 100}"]
    with pytest.warns(InputWarning) as caught:
        fit(tmp_path, lines, "heston", **FACTS)
    assert any("rho=-0.99 is at a bound" in str(own.message) for own in caught)


@pytest.mark.slow
def test_the_smiles_are_drawn(tmp_path):
    pricecube.calibrate(EXAMPLE, chain=True, plot=tmp_path / "smiles.png")
    assert (tmp_path / "smiles.png").read_bytes()[1:4] == b"PNG"
