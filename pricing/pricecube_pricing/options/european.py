"""The European option: max(sign (S_T - K), 0)."""

import math

from pricecube_pricing.models.base import Model
from pricecube_pricing.options.base import Controls, Option
from pricecube_pricing.payoffs.payoff import Payoff


class European(Option):
    """A call or put exercised at maturity."""

    name = "european"

    def payoff(self, model: Model) -> Payoff:
        if self.kind == "put" or model.has_finite_variance(self.life):
            return self.vanilla(model)
        # The call has no standard error here, but the put has, and parity links them.
        forward = model.asset_spots[0] * math.exp(-model.asset_dividends[0] * self.life)
        return self.replace(kind="put").vanilla(model).less(self.strike * model.bond(self.life) - forward)

    def is_bounded(self) -> bool:
        return True  # wherever it matters, the payoff above is the put's

    def controls(self, model: Model, conditional: bool) -> Controls:
        return self.terminal_controls(model) if self.strike else {}  # struck at zero, it is the asset itself

    def exact(self, model: Model) -> float:
        return self.vanilla_price(model)
