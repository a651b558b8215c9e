"""Conditional forms and their controls, under any model that is lognormal given its outer path."""

import dataclasses
import math

import numpy as np

from pricecube_pricing.errors import NotApplicableError
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.jumps import diffusion_of
from pricecube_pricing.options.asian import Asian
from pricecube_pricing.options.base import Option
from pricecube_pricing.options.digital import Digital
from pricecube_pricing.options.knocking import KnockingOption
from pricecube_pricing.options.reset import Reset
from pricecube_pricing.options.touch import Touch
from pricecube_pricing.options.vanilla import has_logs
from pricecube_pricing.options.watching import WatchingOption
from pricecube_pricing.payoffs.outer.average import FoldedAverage
from pricecube_pricing.payoffs.outer.lognormals import (
    DISCOUNT,
    FINAL,
    MEAN,
    Forwards,
    lognormal_digital,
    lognormal_exchange,
)
from pricecube_pricing.payoffs.outer.survival import Survival
from pricecube_pricing.payoffs.payoff import Amount, Payoff, added
from pricecube_pricing.payoffs.summaries import DISCOUNTED_LEVEL
from pricecube_pricing.simd.arrays import Array

_LEAST_OWN_SHARE = 1e-3
_DECAY = 2.0  # of a barrier's exposures over the life; measured, as early dates need the most smoothing


def obstacle(option: Option, model: Model) -> str:
    """Why the option has no form given the outer path; empty if it has one."""
    if not isinstance(option, Digital | Asian | Reset | WatchingOption):
        return f"{option.name} has no conditional form"
    needs = f"the conditional form of {option.name} needs"
    if model.own_share < _LEAST_OWN_SHARE:
        return f"{needs} one asset with normal shocks that nothing else feels, which this {model.name} lacks"
    if model.pays_cash:
        return f"{needs} a lognormal asset, which cash dividends prevent"
    if not has_logs(option):
        return f"{needs} positive levels"
    if not diffusion_of(model).typical_volatilities(option.dates(model)[0] - option._elapsed)[0]:
        return f"{needs} a volatility above zero"
    if isinstance(option, WatchingOption) and not option.is_discrete:
        return f"{needs} discrete monitoring under {model.name}; the bridge has smoothed it already"
    return ""


def given_outer_path(option: Option, model: Model) -> Payoff:
    if reason := obstacle(option, model):
        raise NotApplicableError(reason)
    if not (plain := option.payoff(model)).summaries:
        return plain
    match option:
        case Digital() if option.strike > 0:
            moneyness = option.scale(model).unit / option.strike
            return lognormal_digital(option.sign, moneyness, option.cash, last_level(option, model))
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
    return plain


def last_level(option: Option, model: Model, after: int = 0) -> Forwards:
    """Along the own shocks that come after a date."""
    return Forwards(tuple(float(date >= after) for date in range(len(option.dates(model)))))


def european(option: Option, model: Model, last: Forwards | None = None) -> Payoff:
    last = last or last_level(option, model)
    level, strike = Amount(last, FINAL, option.scale(model).unit), Amount(last, DISCOUNT, option.strike)
    return lognormal_exchange(option.sign, level, strike)


def _after_last_reset(option: Reset, model: Model) -> Payoff:
    last, unit = last_level(option, model, option.last_reset_date), option.scale(model).unit
    if not option.resets:
        return european(option.replace(strike=option.current_strike), model, last)
    first_strike = option.scale(model).position(option.current_strike)
    best = dataclasses.replace(option.best_reset, past=first_strike)
    return lognormal_exchange(option.sign, Amount(last, FINAL, unit), Amount(best, DISCOUNTED_LEVEL, unit))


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
    weights, unit, floating = (
        _weights(option, model),
        option.scale(model).unit,
        option.strike_type == "floating",
    )
    forwards = Forwards(tuple((np.cumsum(weights[:0:-1])[::-1] - floating).tolist()), tuple(weights.tolist()))
    so_far = math.fsum(math.log(level / unit) for level in option.past) / option.fixings.total
    average = Amount(forwards, MEAN, unit * math.exp(so_far))
    if floating:
        return lognormal_exchange(option.sign, Amount(forwards, FINAL, unit), average)
    return lognormal_exchange(option.sign, average, Amount(forwards, DISCOUNT, option.strike))


def survival(option: WatchingOption, model: Model) -> Survival:
    times = np.array([0.0, *option.dates(model)]) / (option.maturity or 1.0)
    exposures = np.exp(-_DECAY * (times[1:] + times[:-1]) / 2)
    lower, upper = map(option.scale(model).position, option.barriers)
    times_hit = isinstance(option, KnockingOption) and option.cash_rebate > 0 and not option.knocks_in
    return Survival(tuple(exposures.tolist()), lower, upper, len(option.schedule.dates), times_hit)


def _knocked(option: KnockingOption, model: Model) -> Payoff:
    summary, rebate, knocks_in = survival(option, model), option.cash_rebate, option.knocks_in
    terms = (option.sign, option.scale(model).unit, option.strike)
    payoff = summary.european(*terms, alive=float(not knocks_in), hit=float(knocks_in))
    if not rebate:
        return payoff
    return added(payoff, summary.cash(rebate, 0.0) if knocks_in else summary.cash(0.0, 0.0, rebate))
