"""The European option: max(sign (S_T - K), 0)."""

from pricecube_pricing.models.base import Model
from pricecube_pricing.options.base import Option
from pricecube_pricing.options.vanilla import vanilla, vanilla_price
from pricecube_pricing.payoffs.payoff import Payoff


class European(Option):
    """A call or put exercised at maturity."""

    name = "european"

    def payoff(self, model: Model) -> Payoff:
        return vanilla(self, model)

    def exact(self, model: Model) -> float:
        return vanilla_price(self, model)
