"""Conditional forms under any model that is lognormal given its outer path."""

import dataclasses
import math

import numpy as np

from pricecube_pricing.errors import NotApplicableError
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.jumps import diffusion_of
from pricecube_pricing.options.asian import Asian
from pricecube_pricing.options.autocallable import Autocallable
from pricecube_pricing.options.base import Option
from pricecube_pricing.options.digital import Digital
from pricecube_pricing.options.knocking import KnockingOption
from pricecube_pricing.options.reset import Reset
from pricecube_pricing.options.touch import Touch
from pricecube_pricing.options.vanilla import has_logs
from pricecube_pricing.options.watching import WatchingOption
from pricecube_pricing.payoffs.autocalls import Autocall
from pricecube_pricing.payoffs.outer.average import FoldedAverage
from pricecube_pricing.payoffs.outer.lognormals import (
    DISCOUNT,
    FINAL,
    MEAN,
    Forwards,
    lognormal_digital,
    lognormal_exchange,
)
from pricecube_pricing.payoffs.outer.notes import SmoothAutocall
from pricecube_pricing.payoffs.outer.survival import Survival
from pricecube_pricing.payoffs.payoff import Amount, Payoff, added, paying
from pricecube_pricing.payoffs.summaries import DISCOUNTED_LEVEL
from pricecube_pricing.simd.arrays import Array

_LEAST_OWN_SHARE = 1e-3
_DECAY = 2.0  # of a barrier's exposures over the life; measured, as early dates need the most smoothing


def obstacle(option: Option, model: Model) -> str:
    """Why the option has no form given the outer path; empty if it has one."""
    if not isinstance(option, Digital | Asian | Reset | WatchingOption | Autocallable):
        return f"{option.name} has no conditional form"
    needs = f"the conditional form of {option.name} needs"
    if model.own_share is None:
        return f"{needs} one asset that is lognormal given its variance, jumps or rate; {model.name} is not"
    if model.drops:
        return f"{needs} a lognormal asset, which cash dividends prevent"
    if not has_logs(option):
        return f"{needs} positive levels"
    if isinstance(option, WatchingOption) and not option.is_discrete:
        return f"{needs} discrete monitoring under {model.name}; the bridge has smoothed it already"
    return ""


def smooths(option: Option, model: Model) -> bool:
    """Whether it has that form, and enough of a normal shock is integrated on each date to make it smooth."""
    if obstacle(option, model) or (model.own_share or 0.0) < _LEAST_OWN_SHARE or not option.life:
        return False
    return diffusion_of(model).typical_volatilities(option.dates(model)[0] - option._elapsed)[0] > 0


def given_outer_path(option: Option, model: Model) -> Payoff:
    if reason := obstacle(option, model):
        raise NotApplicableError(reason)
    if not ((plain := option.payoff(model)).summaries and option.life):
        return plain
    payoff = _integrated(option, model, plain)
    return payoff._replace(is_continuous=plain.is_continuous or smooths(option, model))


def _integrated(option: Option, model: Model, plain: Payoff) -> Payoff:
    match option:
        case Digital() if option.strike > 0:
            moneyness = option.scale(model).unit / option.strike
            return lognormal_digital(option.sign, moneyness, option.cash, forwards(option, model))
        case Asian() if option.fixings.last:
            return _arithmetic(option, model) if option.average == "arithmetic" else _geometric(option, model)
        case Reset():
            return _after_last_reset(option, model)
        case KnockingOption() if option.starts_hit(model):
            return european(option, model)
        case KnockingOption():
            return _knocked(option, model)
        case Touch() if not option.starts_hit(model):
            return survival(option, model).cash(*(0.0, option.cash)[:: 1 if option.knocks_in else -1])
        case Autocallable() if isinstance(note := plain.summaries[0], Autocall):
            return paying(Amount(SmoothAutocall(note, _exposures(option, model)), 0, 1.0))
    return plain


def _exposures(option: Option, model: Model) -> tuple[float, ...]:
    """To the own shock before each date. They set the direction that is integrated."""
    times = np.array([0.0, *option.dates(model)])
    if isinstance(option, Autocallable) or (
        isinstance(option, WatchingOption) and not option.starts_hit(model)
    ):
        return tuple(np.exp(-_DECAY / 2 * (times[1:] + times[:-1]) / option.maturity).tolist())
    if isinstance(option, Asian):
        later = np.cumsum(_weights(option, model)[:0:-1])[::-1]
        return tuple((later - (option.strike_type == "floating")).tolist())
    first = option.last_reset_date if isinstance(option, Reset) else 0
    return tuple(float(date >= first) for date in range(len(times) - 1))


def forwards(option: Option, model: Model) -> Forwards:
    weights = _weights(option, model).tolist() if isinstance(option, Asian) else ()
    return Forwards(_exposures(option, model), tuple(weights))


def european(option: Option, model: Model) -> Payoff:
    """At the option's strike."""
    last, unit = forwards(option, model), option.scale(model).unit
    if isinstance(option, WatchingOption) and not option.starts_hit(model):
        return survival(option, model).european(option.sign, unit, option.strike, alive=1.0, hit=1.0)
    return lognormal_exchange(option.sign, Amount(last, FINAL, unit), Amount(last, DISCOUNT, option.strike))


def _after_last_reset(option: Reset, model: Model) -> Payoff:
    last, scale = forwards(option, model), option.scale(model)
    best = dataclasses.replace(option.best_reset, past=scale.position(option.current_strike))
    strike = Amount(best, DISCOUNTED_LEVEL, scale.unit)
    strike = strike if option.resets else Amount(last, DISCOUNT, option.current_strike)
    return lognormal_exchange(option.sign, Amount(last, FINAL, scale.unit), strike)


def _weights(option: Asian, model: Model) -> Array:
    """Of the dates from 0, in the average."""
    weights = np.zeros(len(option.dates(model)) + 1)
    weights[option.fixings.dates] = 1 / option.fixings.total
    return weights


def folded_average(option: Asian, model: Model) -> tuple[FoldedAverage, float]:
    """With the hurdle that it must pass. What is fixed only moves a strike, so spots share the summary."""
    weights, unit = _weights(option, model), option.scale(model).unit
    weights[0] += math.fsum(option.past) / unit / option.fixings.total
    if option.strike_type == "floating":
        return FoldedAverage(tuple(weights.tolist()), True), 1.0
    return FoldedAverage((0.0, *weights[1:].tolist()), False), option.strike / unit - float(weights[0])


def _arithmetic(option: Asian, model: Model) -> Payoff:
    average, hurdle = folded_average(option, model)
    return average.option(-option.sign if average.floating else option.sign, option.scale(model).unit, hurdle)


def _geometric(option: Asian, model: Model) -> Payoff:
    lognormals, unit = forwards(option, model), option.scale(model).unit
    so_far = math.fsum(math.log(level / unit) for level in option.past) / option.fixings.total
    average = Amount(lognormals, MEAN, unit * math.exp(so_far))
    if option.strike_type == "floating":
        return lognormal_exchange(option.sign, Amount(lognormals, FINAL, unit), average)
    return lognormal_exchange(option.sign, average, Amount(lognormals, DISCOUNT, option.strike))


def survival(option: WatchingOption, model: Model) -> Survival:
    lower, upper = map(option.scale(model).position, option.barriers)
    times_hit = isinstance(option, KnockingOption) and option.cash_rebate > 0 and not option.knocks_in
    return Survival(_exposures(option, model), lower, upper, len(option.schedule.dates), times_hit)


def _knocked(option: KnockingOption, model: Model) -> Payoff:
    summary, rebate, knocks_in = survival(option, model), option.cash_rebate, option.knocks_in
    terms = (option.sign, option.scale(model).unit, option.strike)
    payoff = summary.european(*terms, alive=float(not knocks_in), hit=float(knocks_in))
    if not rebate:
        return payoff
    return added(payoff, summary.cash(rebate, 0.0) if knocks_in else summary.cash(0.0, 0.0, rebate))
