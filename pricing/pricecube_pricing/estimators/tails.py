"""How heavy the underlying's upper tail is, and whether a payoff feels it."""

import functools
import math

import numpy as np

from pricecube_pricing.formulas.heston import heston_log_moment, heston_moment_explosion_time
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.forms import has_lognormal_steps
from pricecube_pricing.models.heston import Heston
from pricecube_pricing.models.hull_white import HullWhite
from pricecube_pricing.models.jumps import JumpingModel
from pricecube_pricing.models.local_vol import LocalVol
from pricecube_pricing.models.multi_heston import MultiHeston
from pricecube_pricing.models.rough_bergomi import RoughBergomi
from pricecube_pricing.models.sabr import SABR
from pricecube_pricing.options.american import American
from pricecube_pricing.options.asian import Asian
from pricecube_pricing.options.autocallable import Autocallable
from pricecube_pricing.options.base import Option
from pricecube_pricing.options.digital import Digital
from pricecube_pricing.options.european import European
from pricecube_pricing.options.knocking import KnockingOption
from pricecube_pricing.options.lookback import Lookback
from pricecube_pricing.options.touch import Touch
from pricecube_pricing.options.vanilla import vanilla
from pricecube_pricing.payoffs.payoff import Payoff
from pricecube_pricing.simd.arrays import Array

WIDEST_TAME_VARIANCE = 4.0  # of the log price; past it, samples miss the tail that holds the asset's mean
_FAR = 5.0  # deviations
_MOST_FATTENING = 1.25  # of that variance


def _far_variance(model: SABR | LocalVol, life: float) -> float:
    """That of a lognormal price which reaches as far in a large sample."""
    return (model.far_log_ratio(_FAR, life) / _FAR) ** 2


def has_finite_variance(model: Model, life: float) -> bool:
    return model.remembered(("finite", life), _has_finite_variance, model, life)


def _has_finite_variance(model: Model, life: float) -> bool:
    if isinstance(model, SABR | LocalVol):  # as a sample sees it: theory turns on paths that are never drawn
        usual = model.typical_volatilities(life)[0] ** 2 * life
        return _far_variance(model, life) <= min(usual + _MOST_FATTENING, WIDEST_TAME_VARIANCE)
    if isinstance(model, MultiHeston):
        return all(has_finite_variance(asset, life) for asset in model.assets)
    if isinstance(model, Heston):
        return life < heston_moment_explosion_time(2, kappa=model.kappa, xi=model.xi, rho=model.rho)
    return not isinstance(model, RoughBergomi) or model.wild_variance(life) <= WIDEST_TAME_VARIANCE


def has_tame_tails(model: Model, life: float) -> bool:
    """Whether a sample sees enough of the underlying's tail for it to serve as a control."""
    variance = max(model.typical_volatilities(life)) ** 2 * life
    return variance <= WIDEST_TAME_VARIANCE and has_finite_variance(model, life)


@functools.lru_cache(maxsize=1024)
def tail_variances(model: Model, life: float) -> tuple[float, ...]:
    """Each asset's log variance, or that of a lognormal with its second moment if that is more."""
    if isinstance(model, MultiHeston):
        return tuple(tail_variances(asset, life)[0] for asset in model.assets)
    moment = _log_second_moment(model, life)
    return tuple(max(volatility**2 * life, moment) for volatility in model.typical_volatilities(life))


def _log_second_moment(model: Model, life: float) -> float:
    """Of the price over its forward; 0 where it is not known to be finite, or tells nothing new."""
    if isinstance(model, JumpingModel):
        jumps = model.jumps
        square = math.exp(jumps.log_moment(2.0)) - 2 * math.exp(jumps.log_growth) + 1
        return tail_variances(model.diffusion, life)[0] + jumps.intensity * square * life
    if isinstance(model, SABR | LocalVol) and has_finite_variance(model, life):
        return _far_variance(model, life)
    if isinstance(model, HullWhite):  # those of the discounted asset and the discount, which may be wider
        return max(model.variances[0].total(life), model.discount_variance(life))
    if (
        isinstance(model, Heston)
        and has_finite_variance(model, life)
        and not model.variance(life).deterministic
    ):
        with np.errstate(all="ignore"):
            return float(heston_log_moment(model.variance(life), model.rho, np.array([2.0 + 0j]))[0].real)
    return 0.0


def variance_shares(model: Model, asset: int, life: float, times: Array) -> Array:
    """How much of an asset's variance over the life has come by each time."""
    corners = [0.0, *(time for time in model.pillars if time < life), life]
    totals = np.maximum.accumulate([model.typical_volatilities(time)[asset] ** 2 * time for time in corners])
    shares: Array = np.interp(times, corners, totals) / (totals[-1] or 1.0)
    return shares


def felt_variance(option: Option, model: Model, conditional: bool) -> float:
    """The log variance of the widest thing that is simulated."""
    variance = max(tail_variances(model, option.life))
    is_residual = conditional and isinstance(option, Asian) and option.fixings.last > 1
    is_residual = is_residual and has_lognormal_steps(model)
    return variance / 4 if is_residual else variance  # the geometric mean takes the rest with it


def _goes_by_parity(option: Option, model: Model) -> bool:
    if not (isinstance(option, European) and option.kind == "call"):
        return False
    if has_finite_variance(model, option.life):
        return False
    return model.is_martingale and not option.basket.is_signed and len(model.asset_spots) == 1


def plain_payoff(option: Option, model: Model) -> Payoff:
    """The option's own, unless it is a European call with no standard error. The put has one."""
    if not _goes_by_parity(option, model):
        return option.payoff(model)
    forward = option.level(model) * math.exp(-model.dividend_yields(option.life)[0] * option.life)
    return vanilla(option.replace(kind="put"), model).less(option.strike * model.bond(option.life) - forward)


def is_bounded(option: Option, model: Model) -> bool:
    """Whether the plain payoff is known to stay small however high the underlying goes."""
    if isinstance(model, HullWhite) and model.discount_variance(option.life) > 1:
        return False  # a rate far below zero makes any payment large
    match option:
        case Digital() | Touch():
            return True
        case _ if option.basket.is_signed:
            return False
        case European() | American():
            return option.kind == "put" or _goes_by_parity(option, model)
        case Asian() | Lookback():
            return option.kind == "put" and option.strike_type == "fixed"
        case KnockingOption():
            return option.kind == "put" or (
                not option.knocks_in and option.barriers[1] < math.inf and option.observes_maturity
            )
    return isinstance(option, Autocallable)
