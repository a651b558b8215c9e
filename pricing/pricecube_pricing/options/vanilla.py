"""The European at an option's own strike and maturity, and its two amounts. Most payoffs use them."""

from pricecube_pricing.models.base import Model
from pricecube_pricing.options.base import Option
from pricecube_pricing.payoffs.payoff import Amount, Payoff, exchange
from pricecube_pricing.payoffs.summaries import DISCOUNT, DISCOUNTED_LEVEL, Snapshot


def final_level(option: Option, model: Model) -> Amount:
    return Amount(Snapshot(), DISCOUNTED_LEVEL, model.scale(option.underlying).unit)


def fixed_strike(option: Option) -> Amount:
    return Amount(Snapshot(), DISCOUNT, option.strike)


def vanilla(option: Option, model: Model) -> Payoff:
    return exchange(option.sign, final_level(option, model), fixed_strike(option))


def vanilla_price(option: Option, model: Model) -> float:
    """NaN without a formula."""
    return model.law(option.life, option.underlying).european(option.sign, option.strike)
