"""Asian options on the average A of `steps` fixings.

fixed strike: max(sign (A - K), 0)    floating strike: max(sign (S_T - A), 0)
"""

import math

import numpy as np

from pricecube_pricing import checks
from pricecube_pricing.errors import NotApplicableError
from pricecube_pricing.formulas.asian import floating_geometric_asian_price, geometric_asian_price
from pricecube_pricing.models.base import Lognormal, Model
from pricecube_pricing.models.paths import even_dates
from pricecube_pricing.options.base import Controls, Option
from pricecube_pricing.payoffs.average_given_residual import conditional_asian
from pricecube_pricing.payoffs.payoff import Amount, Payoff, exchange, paying
from pricecube_pricing.payoffs.summaries import Average
from pricecube_pricing.specification import key


class Asian(Option):
    """Pays on the average of equally spaced fixings."""

    name = "asian"

    average: str = key("arithmetic", checks.one_of("arithmetic", "geometric"))
    steps: int = key(12, checks.date_count)
    include_spot: bool = key(False, checks.flag)
    strike_type: str = key("fixed", checks.one_of("fixed", "floating"))

    def dates(self, model: Model) -> tuple[float, ...]:
        return even_dates(self.maturity, self.steps)

    def _average(self, model: Model, geometric: bool) -> Amount:
        return Amount(Average(geometric, self.include_spot), 0, model.level(self.underlying))

    def _payoff_on(self, model: Model, geometric: bool) -> Payoff:
        if self.strike_type == "fixed":
            return exchange(self.sign, self._average(model, geometric), self.fixed_strike())
        return exchange(self.sign, self.final_level(model), self._average(model, geometric))

    def payoff(self, model: Model) -> Payoff:
        return self._payoff_on(model, self.average == "geometric")

    def conditional_payoff(self, model: Model) -> Payoff:
        market = self.required_lognormal(model)
        if self.average == "geometric":
            raise NotApplicableError("a geometric Asian given its geometric mean is the formula itself")
        if market.volatility * self.life == 0 or self.steps == 1:
            return self.payoff(model)  # nothing is random, or nothing would be left to simulate
        strike = self.strike if self.strike_type == "fixed" else None
        return conditional_asian(self.sign, strike, market, self.timeline(model), self.include_spot)

    def favours_conditional(self, model: Model) -> bool:
        return self.average == "arithmetic" and model.lognormal() is not None

    def _geometric_price(self, market: Lognormal) -> float:
        fixings = {"steps": self.steps, "include_spot": self.include_spot}
        if self.strike_type == "fixed":
            return geometric_asian_price(self.sign, *market.terms(self.strike, self.life), **fixings)  # type: ignore[arg-type]
        return floating_geometric_asian_price(self.sign, market.spot, self.life, *market[1:], **fixings)  # type: ignore[arg-type]

    def controls(self, model: Model, conditional: bool) -> Controls:
        market = model.lognormal()
        if market and conditional and self.steps > 1 and market.volatility * self.life > 0:
            # The conditional payoff ignores the geometric mean, so only its own kind can help it.
            forward = conditional_asian(1.0, 0.0, market, self.timeline(model), self.include_spot)
            return {"average": [forward.less(self._average_price(model))]}
        controls = super().controls(model, conditional)
        if self.steps == 1:
            controls.pop("european", None)  # it may be the contract itself
        if len(model.asset_spots) == 1 and model.has_constant_rate and self.has_tame_tails(model):
            controls["average"] = [paying(self._average(model, False)).less(self._average_price(model))]
        if market and self.average == "arithmetic" and (self.is_bounded() or self.has_tame_tails(model)):
            controls["geometric"] = [self._payoff_on(model, True).less(self._geometric_price(market))]
        return controls

    def _average_price(self, model: Model) -> float:
        times = self.timeline(model).times()[0 if self.include_spot else 1 :]
        bond = model.bond(self.life)
        growth = bond ** (1 - times / (self.life or 1)) * np.exp(-model.asset_dividends[0] * times)
        return model.asset_spots[0] * float(growth.mean())

    def exact(self, model: Model) -> float:
        market = model.lognormal()
        return self._geometric_price(market) if market and self.average == "geometric" else math.nan

    def spot_corners(self, model: Model, asset: int) -> list[float]:
        return self.ties(model, asset) if self.include_spot else []

    def is_bounded(self) -> bool:
        return self.kind == "put" and self.strike_type == "fixed"

    def distance_to_payment(self, model: Model) -> float:
        return math.sqrt(3) * super().distance_to_payment(model)  # an average moves less than the asset
