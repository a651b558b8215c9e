"""What the model knows of a job's errors, and its sample cannot show."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from pricecube_pricing.estimators.conditioning import takes_outer_form
from pricecube_pricing.estimators.method import Method
from pricecube_pricing.estimators.rarity import deviations_to_corner, deviations_to_surprise
from pricecube_pricing.estimators.tails import WIDEST_TAME_VARIANCE, felt_variance, is_bounded
from pricecube_pricing.estimators.tilts import expected_jumps, takes_numeraires
from pricecube_pricing.formulas.normal import normal_cdf
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.jumps import diffusion_of
from pricecube_pricing.options.base import Option
from pricecube_pricing.simd.arrays import Array

_NEVER = 1e30  # as a count of paths
_UNSURE_PATHS = 2.0
_MOST_SKEWNESS = 0.1  # its square, over the count of paths
_FEWEST_IN_TAIL, _FEWEST_JUMPS = 10, 50


class Hazard(NamedTuple):
    """An event that too few paths may meet, or that all scrambles may meet equally often by chance."""

    quantity: int
    probability: float
    effects: tuple[float, ...]  # on each of the quantity's columns
    resolved_at: float = _NEVER  # the count of paths from which the sample shows it
    is_in_one_stratum: bool = False  # then it alone may make the scrambles look irregular

    def error(self, paths: float, weights: Array) -> float:
        """However the sample looks, its count of the event is unsure by a few."""
        if not 0 < paths < self.resolved_at:
            return 0.0
        effect = abs(sum(own * weight for own, weight in zip(self.effects, weights, strict=False)))
        return effect * min(self.probability, _UNSURE_PATHS / paths)


class Bias(NamedTuple):
    """A quantity may be off by this share of its distance from the centre."""

    quantity: int
    share: float
    centre: float


class Doubts(NamedTuple):
    fewest_paths: float = 0.0  # for a reliable interval
    hazards: tuple[Hazard, ...] = ()
    biases: tuple[Bias, ...] = ()
    settled: tuple[int, ...] = ()  # the quantities that are known to be zero
    is_weighted: bool = False  # a price of one sign under importance, where every path may pay a little
    fewest_of: tuple[float, ...] = ()  # by quantity, if any needs more paths than the price

    @classmethod
    def from_json(cls, values: Sequence[Any]) -> "Doubts":
        fewest, hazards, biases, *later = values  # older records end sooner
        return cls(
            float(fewest),
            tuple(Hazard(own, chance, tuple(effects), *rest) for own, chance, effects, *rest in hazards),
            tuple(map(Bias._make, biases)),
            tuple(*later[:1]),
            *later[1:2],
            *map(tuple, later[2:]),
        )


def fewest_paths(option: Option, model: Model, method: Method, widening: float) -> float:
    for_controls = _paths_to_meet(deviations_to_corner(option, model) / widening) if method.control else 0.0
    for_jumps = 0.0 if method.importance else _fewest_for_jumps(option, model)
    # A smoothed payoff varies on every path, even if none comes near the outcome that holds its error.
    is_smoothed = method.conditional and not method.importance and takes_outer_form(option, model)
    for_surprise = _paths_to_meet(deviations_to_surprise(option, model)) if is_smoothed else 0.0
    return max(_fewest_for_tail(option, model, method, widening), for_controls, for_jumps, for_surprise)


def _fewest_for_jumps(option: Option, model: Model) -> float:
    """Jumps that hardly add to the variance are left to their hazard."""
    if not (expected := expected_jumps(model, option.life)):
        return 0.0
    with_jumps, without = (own.typical_volatilities(option.life)[0] for own in (model, diffusion_of(model)))
    matter = with_jumps > (1 + 1e-3) * without
    return min(_FEWEST_JUMPS / expected, _NEVER) if matter else 0.0


def _paths_to_meet(deviations: float) -> float:
    return _FEWEST_IN_TAIL / max(normal_cdf(-deviations), 1 / _NEVER)


def _fewest_for_tail(option: Option, model: Model, method: Method, widening: float) -> float:
    """A sample that has missed the tail of a wide distribution looks all the more regular for it."""
    if method.importance and takes_numeraires(option, model, method.conditional):
        return 0.0
    variance = felt_variance(option, model, method.conditional) / widening**2
    if is_bounded(option, model) and not (method.control and variance * widening**2 <= WIDEST_TAME_VARIANCE):
        return _paths_to_meet(math.sqrt(variance) / 2)  # it is nearly constant on all the paths that sink
    growth = math.exp(min(variance, 20.0))
    return (growth + 2) ** 2 * (growth - 1) / _MOST_SKEWNESS
