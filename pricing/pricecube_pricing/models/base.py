"""What every model provides."""

import abc
import math
import statistics
from typing import Any, ClassVar

import numpy as np

from pricecube_pricing import checks
from pricecube_pricing.formulas.law import Law
from pricecube_pricing.key_types import Number, OptionalCount
from pricecube_pricing.models.dynamics import Dynamics
from pricecube_pricing.models.paths import Scale, Timeline
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.specification import Specification, key


class Model(Specification, abc.ABC):
    """Risk-neutral dynamics of one or more assets. Only the abstract members are needed."""

    prefix = "model."
    # Whether paths hold log returns. If not they hold prices, which may be zero or negative.
    is_logarithmic: ClassVar[bool] = True
    # The component of the state, never negative, that the future depends on beside the assets; 0 if none.
    memory_component: ClassVar[int] = 0

    @property
    @abc.abstractmethod
    def factors(self) -> int:
        """Normals a step."""

    @property
    @abc.abstractmethod
    def asset_spots(self) -> tuple[float, ...]: ...

    @property
    @abc.abstractmethod
    def asset_dividends(self) -> tuple[float, ...]: ...

    @abc.abstractmethod
    def typical_volatilities(self, maturity: float) -> tuple[float, ...]:
        """Roughly how much each asset moves; zero only if its price is certain."""

    @abc.abstractmethod
    def bond(self, maturity: float) -> float:
        """The value of 1 paid at maturity."""

    @abc.abstractmethod
    def dynamics(self, timeline: Timeline) -> Dynamics: ...

    def law(self, maturity: float, underlying: str) -> Law:
        """The formulas for European and digital options."""
        return Law()

    def level(self, underlying: str) -> float:
        """The underlying at time zero."""
        rule: Any = {"max": max, "min": min, "mean": statistics.fmean}[underlying]
        return float(rule(self.asset_spots))

    def scale(self, underlying: str) -> Scale:
        return Scale(self.level(underlying) if self.is_logarithmic else 1.0, self.is_logarithmic)

    @property
    def has_constant_rate(self) -> bool:
        return True

    @property
    def is_martingale(self) -> bool:
        """Whether each simulated asset, discounted and with its dividends, is known to keep its mean."""
        return True

    def memory(self, state: Array, timeline: Timeline) -> Array:
        """[feature, date, path]: what an exercise policy sees beside the assets, the most telling first.

        state[component, date, path] may begin on any date. Features may have any sign and size.
        """
        return state[len(self.asset_spots) :]

    def substeps(self, timeline: Timeline) -> int:
        """Steps from each date to the next."""
        return 1

    def bias_note(self) -> str:
        return ""


class OneAssetModel(Model):
    """If it is logarithmic, its log returns must not depend on the spot."""

    spot: Number = key(100.0, checks.positive)
    dividend: Number = key(0.0, checks.yearly_rate, percentage_from=0.6)

    @property
    def asset_spots(self) -> tuple[float, ...]:
        return (self.spot,)

    @property
    def asset_dividends(self) -> tuple[float, ...]:
        return (self.dividend,)


class SteppedModel(Model):
    """A model with no exact step. By default it takes at least 64 steps a year, and 32 in all."""

    steps_per_year: OptionalCount = key(None, checks.optional(checks.whole(1, 10**6)))

    @property
    def usual_steps_per_year(self) -> float:
        """It must not depend on a parameter that Greeks bump, since their legs share draws."""
        return 64

    def substeps(self, timeline: Timeline) -> int:
        dates = timeline.dates
        if dates[-1] == 0:
            return 1
        longest = max(later - earlier for earlier, later in zip((0.0, *dates), dates, strict=False))
        steps = (
            longest * self.steps_per_year
            if self.steps_per_year
            else max(longest * self.usual_steps_per_year, 32 * (longest / dates[-1]))
        )
        return max(1, math.ceil(steps - 1e-9))

    def bias_note(self) -> str:
        return f"{self.name} is simulated in finite steps; model.steps_per_year sets the bias"


def step_lengths(model: Model, timeline: Timeline) -> Array:
    """Before any time has elapsed, so that theta's legs share their draws."""
    substeps = model.substeps(timeline)
    return np.repeat(np.diff([0.0, *timeline.dates]) / substeps, substeps)
