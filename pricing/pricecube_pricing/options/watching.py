"""What options that watch for a barrier have in common."""

import abc
import math

from pricecube_pricing import checks
from pricecube_pricing.models.base import Model
from pricecube_pricing.options.monitored import MonitoredOption
from pricecube_pricing.payoffs.crossings import BridgedHit, Corridor, FirstHit
from pricecube_pricing.payoffs.payoff import Summary
from pricecube_pricing.specification import key


class WatchingOption(MonitoredOption):
    """It comes alive, or dies, when the underlying touches a barrier."""

    knock: str = key("out", checks.one_of("out", "in"))

    @property
    @abc.abstractmethod
    def barriers(self) -> tuple[float, float]:
        """The lower and the upper. One may be infinite."""

    @property
    def knocks_in(self) -> bool:
        return self.knock == "in"

    def validate(self) -> None:
        super().validate()
        lower, upper = self.barriers
        if lower >= upper:
            raise checks.refuse("option.lower", lower, f"must be below option.upper={upper:g}")

    @property
    def was_hit(self) -> bool:
        lower, upper = self.barriers
        return not all(lower < level < upper for level in self.past)

    def starts_hit(self, model: Model) -> bool:
        lower, upper = self.barriers
        return self.was_hit or (self.schedule.has_today and not lower < self.level(model) < upper)

    def crossing(self, model: Model) -> Summary:
        lower, upper = map(self.scale(model).position, self.barriers)
        first, stop = self.watched
        if all(map(math.isfinite, self.barriers)) and math.isfinite(lower):
            return Corridor(lower, upper, not self.is_discrete, 0 if self.is_discrete else first, stop)
        # A level of zero or less is one that a positive underlying never comes down to.
        barrier, side = (upper, -1.0) if math.isfinite(self.barriers[1]) else (lower, 1.0)
        return (
            FirstHit(barrier, side, stop)
            if self.is_discrete
            else BridgedHit(max(barrier, -1e30), side, first)
        )

    def jumps(self, model: Model) -> bool:
        """Whether its chance of a hit jumps with the path. A bridge smooths all but the last date's drop."""
        return self.is_discrete or bool(model.drops)
