"""Every reference case that has a formula."""

import pytest

from pricecube_pricing.formulas.asian import geometric_asian_price
from pricecube_pricing.formulas.barrier import barrier_price
from pricecube_pricing.formulas.black_scholes import digital_price, european_price
from pricecube_pricing.formulas.cir import cir_european_price
from pricecube_pricing.formulas.double_barrier import double_barrier_price
from pricecube_pricing.formulas.heston import heston_european_price
from pricecube_pricing.formulas.lookback import fixed_lookback_price, floating_lookback_price
from pricecube_pricing.formulas.merton import merton_european_price
from pricecube_pricing.formulas.rainbow import stulz_price
from pricecube_pricing.formulas.reset import reset_price
from tests.reference import cases

FAMILIES = (
    *("european", "digital", "barrier_continuous", "double_barrier", "lookback", "asian_geometric", "reset"),
    *("min_max", "cir", "heston", "merton"),
)


def has_formula(case):
    option, model = case["option"], case["model"]
    if option.get("monitoring") == "discrete":
        return False
    return model["name"] == "gbm" or option["name"] == "european"


def formula_price(model, option):
    inputs = {key: value for key, value in model.items() if key != "name"}
    inputs |= {"sign": 1.0 if option["kind"] == "call" else -1.0, "maturity": option["maturity"]}
    if option.get("strike_type") != "floating":
        inputs["strike"] = option["strike"]
    knock_in = option.get("knock") == "in"
    match model["name"], option:
        case "multi_gbm", {"underlying": underlying}:
            return stulz_price(**inputs, on_max=underlying == "max")
        case "cir", _:
            assert inputs.pop("rho") == 0
            return cir_european_price(**inputs)
        case "heston", _:
            return heston_european_price(**inputs)
        case "merton", _:
            return merton_european_price(**inputs)
        case _, {"name": "european"}:
            return european_price(**inputs)
        case _, {"name": "digital", "cash": cash}:
            return cash * digital_price(**inputs)
        case _, {"name": "barrier", "barrier": barrier, "direction": direction, "rebate": rebate}:
            down = direction == "down"
            return barrier_price(**inputs, barrier=barrier, down=down, knock_in=knock_in, rebate=rebate)
        case _, {"name": "double_barrier", "lower": lower, "upper": upper}:
            return double_barrier_price(**inputs, lower=lower, upper=upper, knock_in=knock_in)
        case _, {"name": "lookback"}:
            return fixed_lookback_price(**inputs) if "strike" in inputs else floating_lookback_price(**inputs)
        case _, {"name": "asian", "steps": steps, "include_spot": include_spot}:
            return geometric_asian_price(**inputs, steps=steps, include_spot=include_spot)
        case _, {"name": "reset", "reset_times": [reset_time]}:
            return reset_price(**inputs, reset_time=reset_time)


@pytest.mark.parametrize("case", list(filter(has_formula, cases(*FAMILIES))), ids=lambda case: case["id"])
def test_formula_gives_the_reference_value(case):
    # The cases' tolerances allow for simulation bias. A formula must match all seven stored decimals.
    tolerance = min(case["tolerance"], 1e-7)
    assert abs(formula_price(case["model"], case["option"]) - case["value"]) <= tolerance
