"""The European at an option's own strike and maturity, its two amounts, and its market."""

from pricecube_pricing.formulas.law import Law
from pricecube_pricing.formulas.market import Market, TermMarket
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.forms import law_of, term_lognormal
from pricecube_pricing.models.markets import weighted
from pricecube_pricing.options.base import Option
from pricecube_pricing.payoffs.payoff import Amount, Payoff, exchange
from pricecube_pricing.payoffs.summaries import DISCOUNT, DISCOUNTED_LEVEL, Snapshot


def final_level(option: Option, model: Model) -> Amount:
    return Amount(Snapshot(), DISCOUNTED_LEVEL, option.scale(model).unit)


def fixed_strike(option: Option) -> Amount:
    return Amount(Snapshot(), DISCOUNT, option.strike)


def vanilla(option: Option, model: Model) -> Payoff:
    return exchange(option.sign, final_level(option, model), fixed_strike(option))


def has_logs(option: Option) -> bool:
    """Whether the underlying and every level of the contract have a logarithm, as formulas need."""
    if option.underlying != "sum":
        return not option.basket.is_signed
    levels = [getattr(option, name) for name in option.level_keys] + list(getattr(option, "past", ()))
    return (
        not option.basket.is_signed
        and option.strike >= 0
        and all(own > 0 for own in levels if isinstance(own, float))
    )


def final_law(option: Option, model: Model) -> Law:
    return law_of(model, option.life, option.basket) if option.strike >= 0 else Law()


def vanilla_price(option: Option, model: Model) -> float:
    """NaN without a formula."""
    return final_law(option, model).european(option.sign, option.strike)


def term_market(option: Option, model: Model) -> TermMarket | None:
    """The underlying's, if it is one asset in geometric Brownian motion."""
    plain = weighted(model, option.basket) if has_logs(option) else None
    return term_lognormal(plain) if plain else None


def flat_market(option: Option, model: Model) -> Market | None:
    """The same, if no coefficient is a curve."""
    market = None if model.pillars else term_market(option, model)
    return market.until(1.0) if market else None
