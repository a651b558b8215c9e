"""The random cases. Each depends on its number alone."""

import math
from dataclasses import dataclass
from random import Random

from tests.honesty import contracts, markets, trades
from tests.honesty.markets import between, rounded
from tests.honesty.truth.parameters import Parameter, parameters_of
from tests.honesty.truth.terms import assets_of, schedule

GREEKS = ("delta", "gamma", "vega", "rho", "theta")
FIRST_TRADE = 1_000_000  # from this number on, cases have schedules, curves, cash dividends and weights
MOST_STEPS = 6e6  # paths x steps x revaluations, which keeps a case to some tens of milliseconds

_BY_INVERSION = {
    contracts.european: 6,
    contracts.digital: 4,
    contracts.geometric_asian: 3,
    contracts.spread: 1,
    contracts.corridor: 1,
}
_BY_INDUCTION = {
    contracts.barrier: 8,
    contracts.double_barrier: 3,
    contracts.lookback: 4,
    contracts.arithmetic_asian: 5,
    contracts.reset: 3,
    contracts.american: 3,
}
# How often each model is drawn, and under it each contract that has a true value.
MODELS = {
    markets.gbm: (45, _BY_INVERSION | _BY_INDUCTION),
    markets.merton: (27, _BY_INVERSION | _BY_INDUCTION),
    markets.heston: (12, _BY_INVERSION),
    markets.cir: (7, _BY_INVERSION),
    markets.multi_gbm: (9, {contracts.european: 2, contracts.digital: 1}),
}
# These are drawn only by name, so that the numbered cases stay comparable with the release's.
FURTHER_MODELS = {markets.bates: (0, _BY_INVERSION)}
BY_NAME = {market.__name__: market for market in MODELS | FURTHER_MODELS}
_ESTIMATORS = (
    *("plain", "antithetic", "control", "importance", "sobol", "stratified"),
    *("antithetic+control", "sobol+control", "stratified+control", "sobol+importance", "importance+control"),
)
_CONDITIONAL = ("conditional", "conditional+control", "sobol+conditional+control", "conditional+importance")


@dataclass(frozen=True)
class Case:
    number: int
    option: dict
    model: dict
    estimator: str
    paths: int
    seed: int
    settings: dict
    asset: int = 0  # whose Greeks are judged, as those of one sample's assets are not independent
    parameters: tuple[Parameter, ...] = ()  # those whose sensitivities are judged

    @property
    def greeks(self):
        return GREEKS if self.settings.get("greeks") is True else tuple(self.settings.get("greeks", ()))

    def call(self):
        settings = "".join(f", {key}={value!r}" for key, value in self.settings.items())
        arguments = f"{self.option}, {self.model}, {self.estimator!r}, {self.paths}, {self.seed}"
        return f"pricecube.price({arguments}{settings})"


def _has_conditional_form(option, model):
    if model["name"] != "gbm" or model.get("cash_dividends"):
        return False
    if option["name"] == "barrier" and option["monitoring"] == "continuous":
        return option.get("start", 0) <= 0 and not assets_of(model)[0].pillars(math.inf)
    if option["name"] == "reset":
        return bool(schedule(option)[0])
    return option["name"] == "barrier" or option.get("average") == "arithmetic"


def _estimator(random, option, model):
    if random.random() < 0.5:
        return "auto"
    return random.choice(_ESTIMATORS + _CONDITIONAL * 2 * _has_conditional_form(option, model))


def _steps(option, model):
    """Roughly, in one path."""
    steps = option.get("steps", len(option.get("observation_times", [0]))) * len(model.get("spots", [0]))
    if "xi" in model:
        return max(steps, 32, option["maturity"] * min(max(64, 2 * model["xi"] ** 2 / model["theta"]), 512))
    return max(steps, 32, 64 * option["maturity"]) if model["name"] in ("cir", "sabr") else steps


def _in_a_flat_market(random, model_name):
    (market,) = random.choices(list(MODELS), [weight for weight, _ in MODELS.values()])
    market = BY_NAME[model_name] if model_name else market
    offered = (MODELS | FURTHER_MODELS)[market][1]
    (contract,) = random.choices(list(offered), list(offered.values()))
    model = {"name": market.__name__, **market(random)}
    maturity = between(random, 0.1, 5) if random.random() < 0.3 else between(random, 1 / 365, 30)
    sign = random.choice([1, -1])
    at = contracts.Setting(random, model["name"], sign, maturity, *markets.outline(model, maturity))
    terms = contract(at)
    option = {"name": terms["name"], "kind": "call" if sign > 0 else "put", "maturity": maturity} | terms
    return option, model, at


def draw(number, seed=0, model_name=None):
    """Another `seed` prices the same contract on other random numbers."""
    random = Random(f"case {number}")
    option, model, at = (
        trades.draw(random) if number >= FIRST_TRADE else _in_a_flat_market(random, model_name)
    )
    settings = {"greeks": True} if random.random() < 0.4 else {}
    paths = 2 ** random.randint(8, 17) if random.random() < 0.5 else int(between(random, 200, 100_000))
    if random.random() < 0.12:
        paths, settings["relative_tolerance"] = 2**17, between(random, 1e-4, 3e-2)
        if random.random() < 0.5:
            size = option.get("cash", at.spot * min(at.deviation, 1))
            settings["tolerance"] = rounded(settings.pop("relative_tolerance") * size / 3)
    work = _steps(option, model) * (5 if "greeks" in settings else 1)
    while paths * work > MOST_STEPS and paths >= 512:
        paths //= 2
    estimator, asset = _estimator(random, option, model), random.randrange(len(model.get("spots", [0])))
    pricing_seed = Random(f"seed {seed} of case {number}").randrange(2**31)
    parameters, random = (), Random(f"sensitivities of case {number}")
    if random.random() < 0.3:
        settings["sensitivities"], parameters = True, tuple(random.sample(parameters_of(model), 3))
    return Case(number, option, model, estimator, paths, pricing_seed, settings, asset, parameters)
