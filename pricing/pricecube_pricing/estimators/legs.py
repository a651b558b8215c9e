"""What an estimator asks of the engine: columns that are weighted sums of payoffs on shared draws."""

import copy
import functools

from pricecube_pricing.models.base import Model, OneAssetModel
from pricecube_pricing.options.base import Option
from pricecube_pricing.payoffs.payoff import Payoff


class Leg:
    """One payoff under one model. Legs with equal models, timelines and draws share their paths."""

    def __init__(self, option: Option, model: Model, payoff: Payoff) -> None:
        self.payoff, self.model, self.timeline = payoff, without_scale(model), option.timeline(model)

    def paying(self, payoff: Payoff) -> "Leg":
        """Another payoff on the same paths."""
        other = copy.copy(self)
        other.payoff = payoff
        return other


Column = list[tuple[float, Leg]]


def constant_of(column: Column) -> float:
    """The part that is not simulated."""
    return sum(weight * leg.payoff.constant for weight, leg in column)


@functools.lru_cache(maxsize=1024)
def without_scale(model: Model) -> Model:
    """A model with the same log returns, so that a sweep of the spot shares its paths."""
    return model.replace(spot=1.0) if isinstance(model, OneAssetModel) and model.is_logarithmic else model
