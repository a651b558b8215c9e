"""Every reference case that has a formula."""

import pytest

from pricecube_pricing.models.base import Model
from pricecube_pricing.options.base import Option
from pricecube_pricing.specification import build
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


@pytest.mark.parametrize("case", list(filter(has_formula, cases(*FAMILIES))), ids=lambda case: case["id"])
def test_formula_gives_the_reference_value(case):
    # The cases' tolerances allow for simulation bias. A formula must match all seven stored decimals.
    tolerance = min(case["tolerance"], 1e-7)
    assert abs(build(Option, case["option"]).exact(build(Model, case["model"])) - case["value"]) <= tolerance
