"""How Greeks move a model."""

import math
from typing import Any

from pricecube_pricing.curves.by_time import ByTime
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.cir import CIR
from pricecube_pricing.models.custom import Custom
from pricecube_pricing.models.gbm import GBM
from pricecube_pricing.models.heston import Heston
from pricecube_pricing.models.jumps import diffusion_of
from pricecube_pricing.models.multi_gbm import MultiGBM
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.models.traced import TracedDynamics

# The keys that each parameter may go by.
_KEYS = {
    "spot": ("spot", "spots"),
    "volatility": ("volatility", "volatilities", "alpha"),
    "rate": ("rate", "r0"),
}


def key_of(model: Model, parameter: str) -> str | None:
    """None if the model has no such Greek."""
    keys = model.to_mapping()
    names = (
        ["v0"]
        if parameter == "volatility" and "v0" in keys and not isinstance(model, Custom)
        else _KEYS[parameter]
    )
    return next((name for name in names if isinstance(keys.get(name), int | float | tuple | ByTime)), None)


def value_of(model: Model, name: str, asset: int) -> float:
    """Of a curve, the least."""
    value = model.by_asset(name)[asset]
    return float(min(value.values()) if isinstance(value, ByTime) else value)


def bumped(model: Model, parameter: str, asset: int, amount: float) -> Model:
    """The model with `amount` added to one asset's "spot" or "volatility", or to the "rate".

    A curve moves in parallel.
    """
    name = key_of(model, parameter)
    assert name is not None
    given, value = model.to_mapping()[name], model.by_asset(name)[asset]
    if isinstance(value, ByTime):
        moved: Any = ByTime({time: own + amount for time, own in value.items()})
    elif name == "v0":
        moved = (math.sqrt(value) + amount) * abs(math.sqrt(value) + amount)
    else:
        moved = value + amount
    if isinstance(given, tuple):
        moved = (*given[:asset], moved, *given[asset + 1 :])
    return model.with_keys({name: moved})


def is_smooth(model: Model, timeline: Timeline) -> bool:
    """Whether paths are known to move continuously with the parameters, so that tiny bumps give Greeks."""
    if isinstance(model, GBM | MultiGBM):
        return True
    if isinstance(model, Heston | CIR):
        return False  # the root of a variance or rate near zero has no bounded slope
    dynamics = model.dynamics(timeline)
    return isinstance(dynamics, TracedDynamics) and not dynamics.step.may_jump


def diffusion_volatilities(model: Model, life: float) -> tuple[float, ...]:
    """The part of each asset's movement that smooths a payoff."""
    return diffusion_of(model).typical_volatilities(life)


def spot_sizes(model: Model, life: float) -> tuple[float, ...]:
    return model.sizes(life) if isinstance(model, Custom) else model.asset_spots
