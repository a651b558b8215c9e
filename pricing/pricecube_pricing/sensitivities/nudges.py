"""Models about as far from a given one as Greeks go. An exercise policy must hold under them too."""

import math

from pricecube_pricing.models.base import Model
from pricecube_pricing.sensitivities.parameters import greek_parameter


def nudged(origin: Model, life: float, model: Model, name: str, asset: int, amount: float) -> Model:
    """`amount` is in money for the spot, and else in the widest bumps that Greeks give the origin."""
    if (parameter := greek_parameter(model, name, asset)) is None:
        return model
    if name == "rate":
        amount *= min(0.01, max(abs(math.log(origin.bond(life))), 0.005 * life) / 8) / life
    elif name == "volatility" and origin.is_logarithmic:
        amount *= origin.typical_volatilities(life)[asset] / 40
    elif name == "volatility":
        amount *= abs(parameter.value(origin)) / 40
    return parameter.moved(model, amount)
