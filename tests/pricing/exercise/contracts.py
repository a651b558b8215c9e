"""Contracts as mappings with every key, and the exercise package's view of them."""

import pricecube
from pricecube_pricing.exercise import training
from pricecube_pricing.exercise.outcome import Outcome
from pricecube_pricing.exercise.policy import Policy
from pricecube_pricing.exercise.settings import ExerciseSettings
from pricecube_pricing.models.base import Model
from pricecube_pricing.options.base import Option
from pricecube_pricing.random.philox import Purpose, Stream
from pricecube_pricing.specification import build

TRAINING = Stream(0, 0, Purpose.TRAINING)


def american(kind="put", **keys):
    return build(Option, {"name": "american", "kind": kind, **keys}).to_mapping()


def market(name="gbm", **keys):
    return build(Model, {"name": name, **keys}).to_mapping()


def claim_of(option, model):
    option, model = build(Option, option), build(Model, model)
    return option.claim(model)


def trained(option, model, **settings):
    """The outcome of the trained policy, and the boundary."""
    claim = claim_of(option, model)
    values, boundary = training.train(claim, ExerciseSettings(**settings), TRAINING)
    return Outcome(claim, Policy(values, claim)), boundary


ONE_PRICE = {
    "put": (american(strike=40), market(spot=36, rate=0.06)),
    "call with dividends": (american("call", maturity=3, steps=100), market(dividend=0.08, volatility=0.3)),
    "call with a far boundary": (
        american("call", maturity=2),
        market(spot=130, dividend=0.03, volatility=0.3),
    ),
    "call at a negative rate": (american("call"), market(rate=-0.05)),
    "two boundaries": (american(maturity=5), market(rate=-0.01, dividend=-0.05, volatility=0.1)),
    "nearly perpetual": (american(maturity=20, steps=240), market(rate=0.08, volatility=0.15)),
    "jumps": (american(), market("merton")),
}


def assert_lower_bound(estimate, truth, shortfall, tolerance=0.0):
    margin = tolerance + 4 * estimate.stderr
    assert truth * (1 - shortfall) - margin <= estimate.price <= truth + margin, f"{estimate} against {truth}"


def assert_bounds(option, model, truth, gap=2e-3, paths=2**15, tolerance=0.0):
    """Both bounds hold, and lie within `gap` of each other. Without a truth, that is what shows the price."""
    found = pricecube.price(option, model, "auto", paths, exercise={"upper_bound": True})
    assert found.interval_reliable
    assert found.price <= found.upper_bound < (1 + gap) * found.price
    if truth is not None:
        assert_lower_bound(found, truth, gap, tolerance)
        assert found.upper_bound + 4 * found.upper_bound_stderr >= truth - tolerance
    return found
