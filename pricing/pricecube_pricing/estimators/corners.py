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
from pricecube_pricing.options.vanilla import log_strike

_NEAR = 1e-3  # a certain payoff has no noise, so its bumps can be small


def spot_room(option: Option, model: Model) -> float:
    """How far the log spot may move, either way."""
    if not isinstance(option, American):
        return math.inf
    values = option.outcome(model).policy.values
    return _NEAR if values[AT_ONCE] else float(values[SPOT_ROOM])


def spot_corners(option: Option, model: Model, asset: int) -> list[float]:
    """The moves of one asset's log spot at which the price has a corner or a jump."""
    strikes = [log_strike(option, model)] if option.strike else []
    match option:
        case KnockingOption():
            lower, upper = option.log_barriers(model)
            # On a barrier the option has been hit, so that corner lies on the living side of the spot.
            return [barrier for barrier in (lower or 0.0, upper or -0.0) if math.isfinite(barrier)]
        case Asian(include_spot=True) | Lookback(strike_type="floating"):
            return _ties(option, model, asset)
        case Lookback():
            return _ties(option, model, asset) + strikes
        case Reset() if option.resets[0] == 0:
            return _ties(option, model, asset) + strikes
    return []


def _ties(option: Option, model: Model, asset: int) -> list[float]:
    """Corners of an option that looks at time zero: where this asset overtakes another."""
    spots = model.asset_spots
    others = [] if option.underlying == "mean" else [*spots[:asset], *spots[asset + 1 :]]
    return [math.log(other / spots[asset]) for other in others]
