"""Where an option's price is not smooth in the spot, so that Greeks can keep their bumps clear."""

import math

from pricecube_pricing.exercise.policy import AT_ONCE, SPOT_ROOM
from pricecube_pricing.models.base import Model
from pricecube_pricing.options.american import American
from pricecube_pricing.options.asian import Asian
from pricecube_pricing.options.autocallable import Autocallable
from pricecube_pricing.options.base import Option
from pricecube_pricing.options.custom import Custom
from pricecube_pricing.options.dated import Dated
from pricecube_pricing.options.lookback import Lookback
from pricecube_pricing.options.reset import Reset
from pricecube_pricing.options.watching import WatchingOption

_NEAR = 1e-3  # a certain payoff has no noise, so its bumps can be small


def spot_room(option: Option, model: Model) -> float:
    """How far the log spot may move, either way."""
    if not isinstance(option, American):
        return math.inf
    values = option.outcome(model).policy.values
    return _NEAR if values[AT_ONCE] else float(values[SPOT_ROOM])


def spot_corners(option: Option, model: Model, asset: int, size: float) -> list[float]:
    """The moves of one asset's spot, as shares of its size, at which the price has a corner or a jump."""
    is_unwatched = isinstance(option, Dated) and not (option.schedule.has_today or isinstance(option, Asian))
    return [] if is_unwatched else _moves_to_levels(option, model, asset, size)


def first_date_gap(option: Option, model: Model, asset: int, size: float) -> float:
    """The least such move to a level that matters on the first date, where the price bends sharply.

    Even dates that begin with today make one corner of their level, and no sharp bend beside it.
    """
    dates = option.dates(model)
    is_early = dates[0] < dates[-1] / len(dates) / 2
    if isinstance(option, Custom):
        return 0.0 if is_early else math.inf  # its levels are not known
    if not isinstance(option, Dated) or (option.schedule.has_today and not is_early):
        return math.inf
    return min(map(abs, _moves_to_levels(option, model, asset, size)), default=math.inf)


def _moves_to_levels(option: Option, model: Model, asset: int, size: float) -> list[float]:
    basket, level = option.basket, option.level(model)
    spots, weight = basket.weighted(model.asset_spots), (basket.weights or [1.0] * (asset + 1))[asset]
    if weight == 0:
        return []
    # The underlying moves with its leading asset, or with each of a sum's.
    per_level = (len(spots) if basket.rule == "mean" else 1) / (weight * size)
    if basket.is_ranked and spots[asset] != level:
        level = spots[asset]

    def moves_to(*levels: float) -> list[float]:
        return [(other - level) * per_level for other in levels if math.isfinite(other)]

    ties = moves_to(*spots[:asset], *spots[asset + 1 :]) if basket.is_ranked else []  # at time zero
    strikes = moves_to(option.strike) if option.strike else []
    match option:
        case WatchingOption() if not option.was_hit:
            # On a barrier the option has been hit, so that corner lies on the living side of the spot.
            sides = zip(option.barriers, (weight, -weight), strict=True)
            return [move or math.copysign(0.0, side) for barrier, side in sides for move in moves_to(barrier)]
        case Asian() if option.fixings.has_today:
            return ties
        case Lookback():
            return ties + moves_to(option.best_so_far) + (strikes if option.strike_type == "fixed" else [])
        case Reset():
            return ties + moves_to(option.current_strike)
        case Autocallable():
            return moves_to(*option.call_levels[len(option.past) :][:1], option.coupon_level)
    return []
