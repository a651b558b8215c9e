"""What an estimator asks of the engine: columns that are weighted sums of payoffs on shared draws."""

from typing import NamedTuple

from pricecube_pricing.models.base import Model
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.options.base import Option
from pricecube_pricing.payoffs.payoff import Payoff


class Market(NamedTuple):
    """Legs with equal markets and draws see the same paths."""

    model: Model
    timeline: Timeline
    underlying: str


class Leg:
    def __init__(self, option: Option, model: Model, payoff: Payoff) -> None:
        self.payoff = payoff
        self.market = Market(model.without_scale(), option.timeline(model), option.underlying)


Column = list[tuple[float, Leg]]


class Output(NamedTuple):
    """One estimated quantity: its own column, then those of its controls."""

    name: str
    columns: list[Column]
