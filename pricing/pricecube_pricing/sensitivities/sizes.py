"""How far each parameter is bumped, and how many paths a bump needs."""

import math

import numpy as np

from pricecube_pricing.errors import InputError, UserCodeError
from pricecube_pricing.estimators.corners import first_date_gap
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.cir import CIR
from pricecube_pricing.models.custom import Custom
from pricecube_pricing.models.heston import Heston
from pricecube_pricing.models.jumps import diffusion_of
from pricecube_pricing.models.multi_heston import MultiHeston
from pricecube_pricing.models.qe import ROUGHEST, roughness
from pricecube_pricing.options.american import American
from pricecube_pricing.options.base import Option
from pricecube_pricing.sensitivities.parameters import LIFE, Parameter

_TINY_BUMP = 2.0**-23
_TINY_SHARE = 2.0**-15  # of a wide bump
_MOST_SHIFT, _MOST_TRIALS = 0.08, 8  # of a user's paths, as a share of their spread
_PATHS_A_ROUGHNESS, _MOST_TO_PART = 1000, 50_000  # measured, by coverage over seeds


def spot_sizes(model: Model, life: float) -> tuple[float, ...]:
    return model.sizes(life) if isinstance(model, Custom) else model.asset_spots


def diffusion_volatilities(model: Model, life: float) -> tuple[float, ...]:
    """The part of each asset's movement that smooths a payoff."""
    return diffusion_of(model).typical_volatilities(life)


def spot_bump(option: Option, model: Model, asset: int, deviations: float) -> float:
    """As a share of the spot's size. Near a level, the deviation that counts is that of the first date."""
    life = option.life
    usual = deviations * diffusion_volatilities(model, life)[asset] * math.sqrt(life)
    gap = first_date_gap(option, model, asset, spot_sizes(model, life)[asset]) if life else math.inf
    if gap == math.inf:
        return usual
    time = option.dates(model)[0]
    first = diffusion_volatilities(model, time)[asset] * math.sqrt(time)
    return min(usual, max(1.5 * deviations * first, (gap - 4 * first) / 2))


def _nearness(pillar: float | None, model: Model) -> float:
    """A pillar moves the variance up to its neighbour by its time over their gap, so it must move less."""
    gaps = [abs(other / pillar - 1) for other in model.pillars if other != pillar] if pillar else []
    return max(min([1.0, *gaps]), 0.01)


def wide_bump(parameter: Parameter, option: Option, model: Model) -> float:
    """Wide enough that many paths cross a payoff's jump, yet the price is nearly straight across it."""
    bump = _usual_bump(parameter, option, model)
    if isinstance(model, Custom) and parameter is not LIFE and not parameter.is_spot and bump:
        return _tried(parameter, model, option.life, bump)
    return bump


def _tried(parameter: Parameter, model: Custom, life: float, bump: float) -> float:
    """Only a trial shows how far a user's key moves the paths."""
    finals = model.pilot_prices(life)
    spreads = np.median(np.abs(finals - np.median(finals, axis=1, keepdims=True)), axis=1)
    for _ in range(_MOST_TRIALS):
        try:
            moved = parameter.moved(model, bump)
            assert isinstance(moved, Custom)
            shifts = np.median(np.abs(moved.pilot_prices(life) - finals), axis=1)
        except (InputError, UserCodeError):
            break
        shift = float((shifts[spreads > 0] / spreads[spreads > 0]).max(initial=0.0))
        if shift <= _MOST_SHIFT:
            break
        bump *= max(0.75 * _MOST_SHIFT / shift, 1 / 32)
    return bump


def _time_to_drift(model: Model, life: float) -> float:
    """That in which a forward moves by a small share of its deviation, which is short in a quiet market."""
    rate = -math.log(model.bond(life)) / life
    pairs = zip(diffusion_volatilities(model, life), model.dividend_yields(life), strict=True)
    times = (
        0.04 * volatility * math.sqrt(life) / abs(rate - own) for volatility, own in pairs if own != rate
    )
    return min(filter(None, times), default=math.inf)


def _usual_bump(parameter: Parameter, option: Option, model: Model) -> float:
    life, key, is_own = option.life, parameter.key, isinstance(model, Custom)
    if parameter is LIFE:
        timeline = option.timeline(model)
        steps = model.substeps(timeline) if isinstance(model, Custom) and model.reads_time else 1
        bump = min(min((timeline.dates[0] / steps, *model.pillars[:1])) / 4, life / 40)
        return bump if is_own or not life else min(bump, _time_to_drift(model, life))
    volatilities = diffusion_volatilities(model, life)
    asset = min(parameter.asset, len(volatilities) - 1)
    volatility, is_of_a_rate = volatilities[asset], not (model.has_constant_rate or is_own)
    if key in ("rate", "r0", "dividend", "dividends") or (key == "theta" and is_of_a_rate):
        life = life or math.inf
        bump = min(0.04 * max(volatilities) / math.sqrt(life), 0.01 / life, 1.0)
        if isinstance(option, American) and bump:  # early exercise turns on the size of the rate itself
            bump = min(bump, max(abs(math.log(model.bond(life))) / life, 0.005) / 8)
        return bump
    if key == "cash_dividends" or parameter.is_spot:
        return min(spot_bump(option, model, asset, 0.04), 0.02) * spot_sizes(model, life)[asset]
    if model.is_logarithmic and (parameter.is_root or key in ("volatility", "volatilities")):
        return volatility / 40 * _nearness(parameter.time, model)
    if key == "surface" and not is_own:  # one node bends the local volatility far more than it moves
        return volatility / (400 if parameter.node else 40)
    if key in ("v0", "theta") and not is_own:
        return volatility**2 / 20
    if key in ("rho", "correlation"):  # a price bends on the scale of what is left to 1
        return float(np.clip((1 - abs(parameter.value(model))) / 20, 0.002, 0.02))
    if key == "jump_mean" and not is_own:
        return max(abs(parameter.value(model)), volatility * math.sqrt(life)) / 40
    if key == "beta":  # a power of the price
        return 0.025 / max(abs(math.log(spot_sizes(model, life)[asset])), 1.0)
    return float(abs(parameter.value(model)) / 40 or 0.01)


def paths_to_part(parameter: Parameter, model: Model) -> float:
    """If a square-root process lingers at zero, a bump parts a few paths from their twins, and these carry
    the slope. A sample that has none of them looks regular."""
    if isinstance(model, MultiHeston):
        return max(paths_to_part(parameter, asset) for asset in model.assets)
    if parameter.key not in (LIFE.key, "v0", "r0", "kappa", "theta", "xi", "rate_volatility"):
        return 0.0
    if not isinstance(model, Heston | CIR):
        return 0.0
    rough = roughness(
        model.kappa, model.theta, model.xi if isinstance(model, Heston) else model.rate_volatility
    )
    return min(_PATHS_A_ROUGHNESS * rough, _MOST_TO_PART) if rough > ROUGHEST else 0.0


def tiny_bump(parameter: Parameter, model: Model, wide: float) -> float:
    """So small that a difference is the path's own slope."""
    size = 1.0 if parameter is LIFE else max(abs(parameter.value(model)), 1.0)
    return min(_TINY_BUMP * size, wide * _TINY_SHARE) or _TINY_BUMP
