"""Where an option's price is not smooth in the spot, so that Greeks can keep their bumps clear."""

import math

from pricecube_pricing.exercise.policy import AT_ONCE, SPOT_ROOM
from pricecube_pricing.models.base import Model
from pricecube_pricing.options.american import American
from pricecube_pricing.options.asian import Asian
from pricecube_pricing.options.base import Option
from pricecube_pricing.options.knocking import KnockingOption
from pricecube_pricing.options.lookback import Lookback
from pricecube_pricing.options.reset import Reset

_NEAR = 1e-3  # a certain payoff has no noise, so its bumps can be small


def spot_room(option: Option, model: Model) -> float:
    """How far the log spot may move, either way."""
    if not isinstance(option, American):
        return math.inf
    values = option.outcome(model).policy.values
    return _NEAR if values[AT_ONCE] else float(values[SPOT_ROOM])


def spot_corners(option: Option, model: Model, asset: int, size: float) -> list[float]:
    """The moves of one asset's spot, as shares of its size, at which the price has a corner or a jump."""
    spots, level = model.asset_spots, model.level(option.underlying)
    # The underlying moves with its leading asset, or with each of a mean's in proportion.
    per_level = spots[asset] / level / size if model.is_logarithmic else 1 / size
    strikes = [(option.strike - level) * per_level] if option.strike else []
    others = [] if option.underlying == "mean" else [*spots[:asset], *spots[asset + 1 :]]
    ties = [(other - spots[asset]) / size for other in others]  # where it overtakes another at time zero
    match option:
        case KnockingOption():
            lower, upper = ((barrier - level) * per_level for barrier in option.barriers)
            # On a barrier the option has been hit, so that corner lies on the living side of the spot.
            return [barrier for barrier in (lower or 0.0, upper or -0.0) if math.isfinite(barrier)]
        case Asian(include_spot=True) | Lookback(strike_type="floating"):
            return ties
        case Lookback():
            return ties + strikes
        case Reset() if option.resets[0] == 0:
            return ties + strikes
    return []
