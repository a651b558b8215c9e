"""How Greeks move a model."""

import math

from pricecube_pricing.models.base import Model
from pricecube_pricing.models.cir import CIR
from pricecube_pricing.models.gbm import GBM
from pricecube_pricing.models.heston import Heston
from pricecube_pricing.models.merton import Merton
from pricecube_pricing.models.multi_gbm import MultiGBM


def bumped(model: Model, parameter: str, asset: int, amount: float) -> Model:
    """The model with `amount` added to one asset's "spot" or "volatility", or to the "rate"."""
    match model:
        case Heston() if parameter == "volatility":
            volatility = math.sqrt(model.v0) + amount
            return model.replace(v0=volatility * abs(volatility))
        case CIR() if parameter == "rate":
            parameter = "r0"
        case MultiGBM() if parameter != "rate":
            name = {"spot": "spots", "volatility": "volatilities"}[parameter]
            values = list(getattr(model, name))
            values[asset] += amount
            return model.replace(**{name: values})
    return model.replace(**{parameter: getattr(model, parameter) + amount})


def is_smooth(model: Model) -> bool:
    """Whether paths are known to move continuously with the parameters, so that tiny bumps give Greeks."""
    return isinstance(model, GBM | MultiGBM | Merton)


def diffusion_volatilities(model: Model, life: float) -> tuple[float, ...]:
    """The part of each asset's movement that smooths a payoff."""
    return (model.volatility,) if isinstance(model, Merton) else model.typical_volatilities(life)
