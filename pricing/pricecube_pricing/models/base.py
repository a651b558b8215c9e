"""What every model provides."""

import abc
import functools
import math
from typing import ClassVar, NamedTuple, Self

import numpy as np

from pricecube_pricing import checks
from pricecube_pricing.models.paths import Paths, Timeline, shared
from pricecube_pricing.simd.arrays import Array, Scratch
from pricecube_pricing.specification import Specification, key


class Lognormal(NamedTuple):
    """One asset with constant coefficients: the setting of the classic formulas."""

    spot: float
    rate: float
    dividend: float
    volatility: float

    def terms(self, strike: float, maturity: float) -> tuple[float, float, float, float, float, float]:
        """The arguments that those formulas take after the sign."""
        return self.spot, strike, maturity, self.rate, self.dividend, self.volatility


class Jumps(NamedTuple):
    """Poisson jumps that are normal in the log."""

    intensity: float = 0.0
    mean: float = 0.0
    volatility: float = 0.0


class Dynamics(abc.ABC):
    """A model on one timeline, with its coefficients worked out."""

    def __init__(self, model: "Model", timeline: Timeline, start: tuple[float, ...]) -> None:
        self.start = np.array(start)[:, None]
        self.times = timeline.times()
        self.intervals = np.diff(self.times)
        self.substeps = model.substeps(timeline)
        self.step_lengths = self.intervals / self.substeps

    @abc.abstractmethod
    def advance(self, state: Array, draws: Array, first_date: int) -> None:
        """Fill state[component, 1:, path] from state[component, 0, path], which is at `first_date`.

        draws[factor, step, path] holds `substeps` steps for each date that is filled.
        """

    @abc.abstractmethod
    def discounts(self, state: Array, scratch: Scratch) -> Array: ...

    @abc.abstractmethod
    def step_variances(self, state: Array, scratch: Scratch) -> Array: ...

    def log_returns(self, state: Array, scratch: Scratch) -> Array:
        return state[0]  # type: ignore[no-any-return]

    def simulate(self, draws: Array, scratch: Scratch) -> Paths:
        state = scratch.get("state", len(self.start), len(self.times), draws.shape[2])
        state[:, 0] = self.start
        self.advance(state, draws, 0)
        return Paths(self, draws, state, scratch)


class ConstantRateDynamics(Dynamics):
    def __init__(self, model: "Model", timeline: Timeline, start: tuple[float, ...], rate: float) -> None:
        super().__init__(model, timeline, start)
        self._discounts = shared(np.exp(-rate * self.times))

    def discounts(self, state: Array, scratch: Scratch) -> Array:
        return self._discounts


def constant_variances(volatility: float, intervals: Array) -> Array:
    return shared(volatility**2 * np.concatenate([[0.0], intervals]))


class Model(Specification, abc.ABC):
    """Risk-neutral dynamics of one or more assets. Prices scale with the spots."""

    prefix = "model."
    # Whether paths move continuously with the parameters, so that tiny bumps give Greeks.
    is_smooth: ClassVar[bool] = True
    has_constant_rate: ClassVar[bool] = True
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
    def dynamics(self, timeline: Timeline, underlying: str) -> Dynamics: ...

    @abc.abstractmethod
    def bumped(self, parameter: str, asset: int, amount: float) -> Self:
        """The model with `amount` added to one asset's "spot" or "volatility", or to the "rate"."""

    @abc.abstractmethod
    def without_scale(self) -> Self:
        """A model with the same log returns, so that a sweep of the spot shares its paths."""

    @abc.abstractmethod
    def european(self, sign: float, strike: float, maturity: float, underlying: str) -> float:
        """The price of a European call (sign 1) or put (-1), or NaN without a formula."""

    def digital(self, sign: float, strike: float, maturity: float) -> float:
        """The price of 1 paid if the option ends in the money, or NaN without a formula."""
        return math.nan

    def level(self, underlying: str) -> float:
        """The underlying at time zero."""
        return self.asset_spots[0]

    def lognormal(self) -> Lognormal | None:
        """Set if the model is one asset in geometric Brownian motion."""
        return None

    def jump_diffusion(self) -> tuple[Lognormal, Jumps] | None:
        """Set if the model is one asset that is lognormal given its number of jumps."""
        market = self.lognormal()
        return (market, Jumps()) if market else None

    def geometric_basket(self) -> Lognormal | None:
        """Set if the model has several assets, whose geometric mean is lognormal."""
        return None

    def substeps(self, timeline: Timeline) -> int:
        """Steps from each date to the next."""
        return 1

    @property
    def matches_formulas(self) -> bool:
        """Whether the scheme is close enough to the model for its formulas to be the means of controls."""
        return True

    def diffusion_volatilities(self, maturity: float) -> tuple[float, ...]:
        """The part of each asset's movement that smooths a payoff."""
        return self.typical_volatilities(maturity)

    def has_finite_variance(self, maturity: float) -> bool:
        return True

    def bias_note(self) -> str:
        return ""


class OneAssetModel(Model):
    spot: float = key(100.0, checks.positive)
    dividend: float = key(0.0, checks.yearly_rate, percentage_from=0.6)

    @property
    def asset_spots(self) -> tuple[float, ...]:
        return (self.spot,)

    @property
    def asset_dividends(self) -> tuple[float, ...]:
        return (self.dividend,)

    def bumped(self, parameter: str, asset: int, amount: float) -> Self:
        return self.replace(**{parameter: getattr(self, parameter) + amount})

    def without_scale(self) -> Self:
        return _with_unit_spot(self)  # type: ignore[return-value]


@functools.lru_cache(maxsize=1024)
def _with_unit_spot(model: OneAssetModel) -> OneAssetModel:
    return model.replace(spot=1.0)


class SteppedModel(OneAssetModel):
    """A model with no exact step. By default it takes at least 64 steps a year, and 32 in all."""

    is_smooth = False
    steps_per_year: int | None = key(None, checks.optional(checks.whole(1, 10**6)))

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
