import numpy as np
import pytest

from pricecube_pricing.calibration.american import american_price
from pricecube_pricing.calibration.implied import implied_volatility
from pricecube_pricing.errors import InputError, InputWarning
from pricecube_pricing.formulas.market import Market
from tests.reference import cases

AMERICANS = [case for case in cases("american_put") if case["model"]["name"] == "gbm"]
TERMS = {"kind": "call", "spot": 100, "strike": 100, "maturity": 1, "rate": 0.05}


def binomial_price(sign, spot, strike, maturity, rate, dividend, volatility, steps):
    up = np.exp(volatility * np.sqrt(maturity / steps))
    chance = (np.exp((rate - dividend) * maturity / steps) - 1 / up) / (up - 1 / up)
    payoffs = np.maximum(sign * (spot * up ** np.arange(-steps, steps + 1) - strike), 0)
    values = payoffs[::2]
    for back in range(1, steps + 1):
        held = np.exp(-rate * maturity / steps) * (chance * values[1:] + (1 - chance) * values[:-1])
        values = np.maximum(held, payoffs[back:-back:2])
    return values[0]


@pytest.mark.parametrize("case", AMERICANS, ids=lambda case: case["id"])
def test_reference_prices(case):
    option, model = case["option"], case["model"]
    price = american_price(
        1.0 if option["kind"] == "call" else -1.0,
        *(option["strike"], option["maturity"]),
        Market(model["spot"], model["rate"], model["dividend"], model["volatility"]),
        option["steps"],
    )
    assert price == pytest.approx(case["value"], rel=1e-4)


@pytest.mark.parametrize(
    "terms",
    [(-1, 36, 40, 1, 0.06, 0, 0.2), (1, 110, 100, 2, 0.02, 0.08, 0.3), (-1, 90, 100, 3, -0.01, -0.04, 0.2)],
)
def test_exercise_at_any_time_matches_a_tree(terms):
    tree = (binomial_price(*terms, 4000) + binomial_price(*terms, 4001)) / 2
    sign, spot, strike, maturity, *rest = terms
    assert american_price(sign, strike, maturity, Market(spot, *rest)) == pytest.approx(tree, rel=1e-4)


def test_european_textbook_value():
    assert implied_volatility(10.450583572, **TERMS) == pytest.approx(0.2, abs=1e-9)


def test_a_european_put_may_trade_below_its_exercise_value():
    deep_put = TERMS | {"kind": "put", "spot": 60}
    assert 0.2 < implied_volatility(36.0, **deep_put) < 0.4
    with pytest.raises(InputError, match="below the intrinsic value, 40"):
        implied_volatility(36.0, **deep_put, american=True)


@pytest.mark.parametrize(
    ("quote", "changes", "complaint"),
    [
        (19, {"spot": 120}, "below the intrinsic value, 20"),
        (2, {}, "below the discounted intrinsic value of the forward, 4.877"),
        (40, {"kind": "put", "spot": 60, "american": True, "steps": 10}, "no time value"),
        (101, {}, "worth only 100"),
        (float("nan"), {}, "quote=nan: must be a finite number"),
        (10, {"maturity": 0}, "maturity=0: must be above 0"),
        (10, {"kind": "cal"}, "did you mean call"),
        (10, {"steps": 5}, "only an American"),
        (10, {"steps": 0, "american": True}, "at least 1"),
    ],
)
def test_refusals(quote, changes, complaint):
    with pytest.raises(InputError, match=complaint):
        implied_volatility(quote, **TERMS | changes)


def test_a_rate_in_percent_is_questioned():
    with pytest.warns(InputWarning, match="500% a year"):
        implied_volatility(0.1, **TERMS | {"kind": "put", "rate": 5})
