"""Payoffs with the same mean as an option's own, part of whose randomness is integrated by formula.

The `conditional` estimator prices with one. Greeks take differences of one that moves little under bumps.
"""

import math

import numpy as np

from pricecube_pricing.errors import NotApplicableError
from pricecube_pricing.estimators.outer import given_outer_path, smooths
from pricecube_pricing.estimators.rarity import pays_rarely
from pricecube_pricing.estimators.tails import plain_payoff
from pricecube_pricing.exercise import european
from pricecube_pricing.exercise.policy import AT_ONCE, EVER_EARLY
from pricecube_pricing.exercise.settlement import CASH, MARTINGALE
from pricecube_pricing.formulas.market import TermMarket
from pricecube_pricing.models.base import Model
from pricecube_pricing.options.american import American
from pricecube_pricing.options.asian import Asian
from pricecube_pricing.options.barrier import Barrier
from pricecube_pricing.options.base import Option
from pricecube_pricing.options.digital import Digital
from pricecube_pricing.options.reset import Reset
from pricecube_pricing.options.vanilla import term_market, vanilla_price
from pricecube_pricing.payoffs.average_given_residual import conditional_asian
from pricecube_pricing.payoffs.crossings import HIT_DISCOUNT, SURVIVAL
from pricecube_pricing.payoffs.payoff import Payoff
from pricecube_pricing.payoffs.summaries import POSITION, Extreme, Fixings
from pricecube_pricing.payoffs.values_at_hit import ShiftedKnockOut, Vanilla
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import normal_cdf
from pricecube_pricing.simd.vector import WIDTH, load, store

_LognormalForms = Asian | Barrier | Digital | Reset  # these have quicker ones of their own under gbm
_SMOOTHED_SHARE = 0.1  # of a digital's variance


def takes_outer_form(option: Option, model: Model) -> bool:
    """Whether its conditional form, if it has one, is the general one."""
    return not (isinstance(option, _LognormalForms) and term_market(option, model))


def conditional_payoff(option: Option, model: Model) -> Payoff:
    if takes_outer_form(option, model):
        return given_outer_path(option, model)
    market = term_market(option, model)
    assert market
    assert isinstance(option, _LognormalForms)
    match option:
        case Asian():
            return _given_residual(option, model, market)
        case Barrier():
            return _given_first_hit(option, model, market)
        case Digital():
            return _given_most_variance(option, model, market)
    return given_last_reset(option, model, market)


def smooth_payoff(option: Option, model: Model) -> Payoff:
    match option:
        case Digital() if market := term_market(option, model):
            return _given_most_variance(option, model, market)
        case Barrier() if shifted := shifted_knock_out(option, model):
            return _less_shifted_barrier(option, model, shifted)
        case American():
            return _less_stopped_martingale(option, model)
    plain = plain_payoff(option, model)
    return given_outer_path(option, model) if is_smoothed_by_outer_form(option, model) else plain


def keeps_conditional_form(option: Option, model: Model) -> bool:
    """Whether Greeks under `conditional` take that payoff, and not the smooth one.

    Where a hit is rare, `importance` draws paths to the barrier, which suit only a payoff that ends there.
    """
    if isinstance(option, Barrier) and term_market(option, model) and pays_rarely(option, model, True):
        return not shifted_knock_out(option, model)
    return plain_payoff(option, model).is_continuous


def is_smoothed_by_outer_form(option: Option, model: Model) -> bool:
    """Whether its Greeks take the general form, whatever the estimator."""
    if not smooths(option, model) or option.payoff(model).is_continuous:
        return False
    return takes_outer_form(option, model) or (
        isinstance(option, Barrier) and not shifted_knock_out(option, model)
    )


def has_residual(option: Asian, model: Model, market: TermMarket) -> bool:
    """Whether anything is left to simulate, given the geometric mean."""
    times = option.own_timeline(model).times()[: option.fixings.last + 1]
    is_settled = (
        option.past and option.strike_type == "fixed" and option.kind == "put" and option.is_past_its_strike
    )
    return not is_settled and int((np.diff(market.variances.total(times)) > 0).sum()) > 1


def fixings_of(option: Asian, market: TermMarket) -> Fixings:
    return option.fixings._replace(past=tuple(level / market.spot for level in option.past))


def _given_residual(option: Asian, model: Model, market: TermMarket) -> Payoff:
    if option.average == "geometric":
        raise NotApplicableError("a geometric Asian given its geometric mean is the formula itself")
    if not has_residual(option, model, market):
        return option.payoff(model)
    strike = option.strike if option.strike_type == "fixed" else None
    return conditional_asian(option.sign, strike, market, option.timeline(model), fixings_of(option, market))


def given_last_reset(option: Reset, model: Model, market: TermMarket, resetting: bool = True) -> Payoff:
    """After the last reset the option is a European, which Black-Scholes values."""
    if option.last_reset_date == 0 and option.maturity > 0:
        raise NotApplicableError("with no reset after time zero, the conditional form is the formula itself")
    last = option.resets[-1] - option._elapsed
    dividends, variance = (curve.total(option.life) - curve.total(last) for curve in market[2:])
    after = (math.exp(-dividends), math.sqrt(max(variance, 0.0)))
    return option.value_on(model, option.last_reset_date, *after, resetting)


def _start_with_rebate(option: Barrier, out: Array, hits: Array, bond: float) -> None:
    np.multiply(hits[SURVIVAL] * bond if option.knocks_in else hits[HIT_DISCOUNT], option.rebate, out=out)


def _given_first_hit(option: Barrier, model: Model, market: TermMarket) -> Payoff:
    """A knock-in is worth Black-Scholes at the first hit; a knock-out is the European less that."""
    if option.starts_hit(model):
        return option.payoff(model)
    if not (option.is_discrete or option.has_exact_bridge(model)):
        raise NotApplicableError(
            "the time of a continuous hit is drawn only in flat markets, watched from today"
        )
    at_hit, weight = (
        Vanilla(option.sign, option.strike, option.life, market),
        1.0 if option.knocks_in else -1.0,
    )
    bond, barrier = model.bond(option.life), option.position(model)

    def evaluate(out: Array, hits: Array) -> None:
        _start_with_rebate(option, out, hits, bond)
        if option.is_discrete:
            at_hit.add_at_first_hit(out, weight, hits)
        else:
            at_hit.add_at_timed_hit(out, weight, hits, barrier)

    constant = 0.0 if option.knocks_in else vanilla_price(option, model)
    return Payoff((option.crossing(model, timed=True),), evaluate, constant, not option.is_discrete)


def shifted_knock_out(option: Barrier, model: Model) -> ShiftedKnockOut | None:
    market, is_even = term_market(option, model), option.listed is None and option.schedule.has_today
    if market is None or model.pillars or not (option.is_discrete and is_even) or option.starts_hit(model):
        return None
    at_hit = Vanilla(option.sign, option.strike, option.life, market)
    shifted = ShiftedKnockOut(
        at_hit, option.position(model), option.side, option.maturity / len(option.schedule.dates)
    )
    return shifted if shifted.is_usable else None


def _less_shifted_barrier(option: Barrier, model: Model, shifted: ShiftedKnockOut) -> Payoff:
    """Taking off that martingale leaves only a small term at the hit."""
    bond = model.bond(option.life)

    def evaluate(out: Array, hits: Array) -> None:
        _start_with_rebate(option, out, hits, bond)
        shifted.add_at_first_hit(out, 1.0 if option.knocks_in else -1.0, hits)

    value = vanilla_price(option, model) - shifted.mean() if option.knocks_in else shifted.mean()
    return Payoff((option.crossing(model),), evaluate, value, is_continuous=False)


def _less_stopped_martingale(option: American, model: Model) -> Payoff:
    """Paths that stop on different dates then differ little."""
    outcome = option.outcome(model)
    has_european = european.is_affordable(outcome.claim)
    if outcome.policy.values[AT_ONCE] or (has_european and not outcome.policy.values[EVER_EARLY]):
        return option.payoff(model)
    mean = vanilla_price(option, model) if has_european else 0.0
    return Payoff((outcome,), lambda out, rows: np.subtract(rows[CASH], rows[MARTINGALE], out), mean, False)


def _given_most_variance(option: Digital, model: Model, market: TermMarket) -> Payoff:
    mean, variance = market.log_drift(option.life), market.variances.total(option.life)
    if variance * option.strike == 0:
        return option.payoff(model)
    kept = math.sqrt(1 - _SMOOTHED_SHARE)
    scale = option.sign / math.sqrt(_SMOOTHED_SHARE * variance)
    intercept = scale * ((1 - kept) * mean + math.log(market.spot / option.strike))
    value = option.cash * model.bond(option.life)

    def evaluate(out: Array, final: Array) -> None:
        _probability(out, final[POSITION], intercept, scale * kept, value)

    return Payoff((Extreme(1.0, 1, None, -math.inf),), evaluate)


@kernel
def _probability(out: Array, log_levels: Array, intercept: float, slope: float, value: float) -> None:
    for lane in range(0, out.size, WIDTH):
        store(out, lane, value * normal_cdf(intercept + slope * load(log_levels, lane)))
