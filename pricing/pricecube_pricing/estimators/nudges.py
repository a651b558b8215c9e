"""Models about as far from a given one as Greeks go. An exercise policy must hold under them too."""

import math

from pricecube_pricing.estimators.bumps import bumped, key_of, value_of
from pricecube_pricing.models.base import Model


def nudged(origin: Model, life: float, model: Model, parameter: str, asset: int, amount: float) -> Model:
    """`amount` is in money for the spot, and else in the widest bumps that Greeks give the origin."""
    if (name := key_of(model, parameter)) is None:
        return model
    if parameter == "rate":
        amount *= min(0.01, max(abs(math.log(origin.bond(life))), 0.005 * life) / 8) / life
    elif parameter == "volatility" and origin.is_logarithmic:
        amount *= origin.typical_volatilities(life)[asset] / 40
    elif parameter == "volatility":
        amount *= abs(value_of(origin, name, asset)) / 40
    return bumped(model, parameter, asset, amount)
