"""How seldom an option pays, judged from its terms alone."""

import math

import numpy as np

from pricecube_pricing.models.base import Model
from pricecube_pricing.models.custom import Custom
from pricecube_pricing.models.local_vol import LocalVol
from pricecube_pricing.models.sabr import SABR
from pricecube_pricing.options.american import American
from pricecube_pricing.options.asian import Asian
from pricecube_pricing.options.barrier import Barrier
from pricecube_pricing.options.base import Option
from pricecube_pricing.options.digital import Digital
from pricecube_pricing.options.european import European
from pricecube_pricing.options.knocking import KnockingOption
from pricecube_pricing.options.lookback import Lookback
from pricecube_pricing.options.reset import Reset
from pricecube_pricing.options.touch import Touch
from pricecube_pricing.options.vanilla import has_logs
from pricecube_pricing.options.watching import WatchingOption

_RARE = 2.0  # standard deviations


def pays_rarely(option: Option, model: Model, conditional: bool) -> bool:
    """Whether the simulated part of the payoff is seldom other than zero."""
    if conditional and isinstance(option, Barrier) and is_nearly_european(option, model):
        return True  # the conditional form simulates only the knock-in
    return deviations_to_payment(option, model) > _RARE


def is_nearly_european(option: KnockingOption, model: Model) -> bool:
    is_known = not option.knocks_in and _is_measurable(option, model)
    return is_known and _in_deviations(option, model, _distance_to_knock_in(option, model)) > _RARE


def _is_measurable(option: Option, model: Model) -> bool:
    """Whether distances in the log of the underlying say how likely a level is."""
    return has_logs(option) and not isinstance(model, Custom)


def deviations_to_payment(option: Option, model: Model) -> float:
    return _in_deviations(option, model, _distance_to_payment(option, model))


def deviations_to_corner(option: Option, model: Model) -> float:
    """How deep in the money it is, if its controls match it there and leave only what is past the strike."""
    if isinstance(option, KnockingOption) and option.knocks_in:
        return _deviations_to_escape(option, model)
    is_matched = isinstance(option, European | Reset) or (
        isinstance(option, Asian) and option.average == "arithmetic"
    )
    if (
        not _is_measurable(option, model)
        or not is_matched
        or getattr(option, "strike_type", "fixed") != "fixed"
        or len(model.asset_spots) > 1
    ):
        return 0.0
    further = math.sqrt(3) if isinstance(option, Asian) else 1.0
    return _in_deviations(option, model, -further * _distance_to_strike(option, model))


def _deviations_to_escape(option: KnockingOption, model: Model) -> float:
    """How sure a knock-in is, whose forward lies beyond a barrier on its first or its last watched date."""
    if not _is_measurable(option, model) or len(model.asset_spots) > 1 or option.starts_hit(model):
        return 0.0
    (lower, upper), dates, most = option.barriers, option.schedule.dates, 0.0
    for time in (*dates[:1], *dates[-1:]):
        forward = option.level(model) * math.exp(-model.dividend_yields(time)[0] * time) / model.bond(time)
        if spread := model.typical_volatilities(time)[0] * math.sqrt(time):
            most = max(most, math.log(max(lower / forward, forward / upper, 1.0)) / spread)
    return most


def deviations_to_surprise(option: Option, model: Model) -> float:
    """How far off the less likely outcome is, if it pays cash or nothing."""
    if not _is_measurable(option, model):
        return 0.0
    if isinstance(option, Touch) and not option.starts_hit(model):
        return _in_deviations(option, model, min(map(abs, _log_barriers(option, model))))
    is_digital = isinstance(option, Digital)
    return _in_deviations(option, model, abs(_distance_to_strike(option, model))) if is_digital else 0.0


def _in_deviations(option: Option, model: Model, distance: float) -> float:
    if distance <= 0:
        return 0.0
    spread = max(model.typical_volatilities(option.life)) * math.sqrt(option.life)
    return distance / spread if spread else 0.0


def _distance_to_payment(option: Option, model: Model) -> float:
    """How far the log underlying must travel for the option to pay; 0 if that is not known."""
    if not _is_measurable(option, model):
        return 0.0
    match option:
        case Asian(strike_type="fixed"):
            return math.sqrt(3) * _distance_to_strike(option, model)  # an average moves less than the asset
        case KnockingOption() if option.cash_rebate > 0:
            return 0.0
        case KnockingOption() if option.knocks_in and not option.starts_hit(model):
            return _distance_to_knock_in(option, model)
        case Touch(knock="in") if not option.starts_hit(model):
            return min(map(abs, _log_barriers(option, model)))
        case Lookback() if option.sign * (option.best_so_far - option.strike) > 0:
            return 0.0
        case European() | Digital() | American() | KnockingOption() | Lookback(strike_type="fixed"):
            return _distance_to_strike(option, model)
    return 0.0


def _distance_to_strike(option: Option, model: Model) -> float:
    strike = option.strike_to_come if isinstance(option, Asian) else option.strike
    strike = option.current_strike if isinstance(option, Reset) else strike
    if strike <= 0:
        return 0.0
    spots = np.array(model.asset_spots) - sum(np.array(cash) * model.bond(time) for time, cash in model.drops)
    forward = max(option.basket.of(spots.tolist()), option.level(model) / 100) / model.bond(option.life)
    log_ratio = math.log(strike / forward) + min(model.dividend_yields(option.life)) * option.life
    return option.sign * _as_lognormal(option, model, log_ratio)


def _as_lognormal(option: Option, model: Model, log_ratio: float) -> float:
    if isinstance(model, SABR | LocalVol):
        return model.lognormal_distance(log_ratio, option.life)
    return log_ratio


def _log_barriers(option: WatchingOption, model: Model) -> list[float]:
    ratios = [barrier / option.level(model) for barrier in option.barriers if math.isfinite(barrier)]
    return [_as_lognormal(option, model, math.log(ratio)) for ratio in ratios]


def _distance_to_knock_in(option: KnockingOption, model: Model) -> float:
    """To a barrier, and from there into the money."""
    lower, upper = option.barriers
    direct = _distance_to_strike(option, model)
    if not (option.schedule.has_today or lower < option.level(model) < upper):
        return direct  # it is beyond a barrier that it does not watch yet
    return min(abs(own) + max(direct - option.sign * own, 0.0) for own in _log_barriers(option, model))
