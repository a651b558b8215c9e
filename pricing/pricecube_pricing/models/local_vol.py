"""Dupire's local volatility: dS/S = (rate - dividend) dt + sigma(t, S) dW, with sigma from implied ones.

A step multiplies the price by r exp((z^2 - (r z - m)^2) / 2). That is a ratio of two normal densities, so its
mean is one for any r and m. Those are tabulated by step and price, and give the log return its variance and
its skew to second order in dt. Where sigma does not depend on the price, r is 1 and the step is exact.
"""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np

from pricecube_pricing import checks
from pricecube_pricing.curves import surface as surfaces
from pricecube_pricing.curves import times
from pricecube_pricing.errors import InputError, NotApplicableError
from pricecube_pricing.formulas import arbitrage
from pricecube_pricing.formulas.law import ForwardLaw, Law
from pricecube_pricing.formulas.smiles import Smile, Smiles, spline_through
from pricecube_pricing.key_types import Curved, Key
from pricecube_pricing.models import local_tables
from pricecube_pricing.models.base import OneAssetModel, SteppedModel, rate_key
from pricecube_pricing.models.dynamics import Dynamics
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.models.traced import TracedDynamics
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.specification import key
from pricecube_pricing.tracing.steps import CompiledStep, Step

_REFUSED, _NOTED = 1e-6, 1e-5  # arbitrage at the nodes and between them, as shares of the forward
_FURTHEST = 10  # of the spot from all strikes, as a factor
_FAULTS = {
    "calendar": "total variance (volatility^2 x time) falls from the time before, at this strike / forward",
    "butterfly": "the price lies above the line between those of a lower and a higher strike",
    "spread": "a call is worth more than one of a lower strike",
}


class LocalVol(SteppedModel, OneAssetModel):
    """One asset whose volatility depends on time and price, so that Europeans have those of `surface`."""

    name = "local_vol"
    is_logarithmic = False
    lowest_position = 0.0
    fewest_steps = 64

    rate: Curved = rate_key(0.05)
    surface: Key[Any, Mapping[str, Any] | None] = key(None, checks.optional(surfaces.surface))
    _is_bumped: bool = False  # for a Greek, so that arbitrage is capped and not refused
    _younger: tuple["LocalVol", float] | None = None  # whose local volatility it has, and how much later

    @property
    def factors(self) -> int:
        return 1

    @property
    def usual_steps_per_year(self) -> float:
        return 128

    @functools.cached_property
    def bumped(self) -> Self:
        """The same, but free to be moved into arbitrage."""
        return self.replace(_is_bumped=True)

    def later(self, elapsed: float) -> Self:
        """With the local volatility keeping its dates."""
        return self.replace(_younger=(self, elapsed), _is_bumped=True)

    def quoted_forward(self, time: Any) -> Any:
        """The forward that the implied volatilities refer to."""
        return self.surface.get("spot", self.spot) * np.exp(self.market.log_growth(time))

    @functools.cached_property
    def smiles(self) -> Smiles:
        if self._younger:
            return self._younger[0].smiles
        forwards = self.quoted_forward(np.array(self.surface["times"])).tolist()
        rows = zip(forwards, self.surface.rows(), strict=True)
        return Smiles(self.surface["times"], [spline_through(forward, *row) for forward, row in rows])

    def _volatility(self, log_ratio: float, maturity: float) -> float:
        """Implied, at this log(strike / forward)."""
        time = max(maturity, times.SAME_TIME)
        return math.sqrt(max(self.smiles.at(time, log_ratio)[0], 1e-30) / time)

    def typical_volatilities(self, maturity: float) -> tuple[float, ...]:
        time = max(maturity, times.SAME_TIME)
        return (math.sqrt(self.smiles.at_the_money(time) / time) if self.surface else 0.0,)

    def far_log_ratio(self, deviations: float, maturity: float) -> float:
        """Roughly log(price / forward) after a rise of so many deviations."""
        log_ratio = 0.0
        for _ in range(4 if self.surface else 0):
            log_ratio = deviations * math.sqrt(maturity) * self._volatility(log_ratio, maturity)
        return log_ratio

    def lognormal_distance(self, log_ratio: float, maturity: float) -> float:
        """The log ratio that is as rare as this one under the typical volatility."""
        if not self.surface:
            return log_ratio
        return log_ratio * self.typical_volatilities(maturity)[0] / self._volatility(log_ratio, maturity)

    def validate(self) -> None:
        super().validate()
        keys = (self.rate, self.dividend, self.cash_dividends)
        written = [time for own in keys if isinstance(own, Mapping) for time in own]
        if self.surface and not self._is_bumped and times.are_years([*self.surface["times"], *written]):
            self._refuse_arbitrage()

    def _refuse_arbitrage(self) -> None:
        if np.abs(self.market.log_growth(np.array(self.surface["times"]))).max() > 100:
            raise InputError("model.surface: its times, times the rate or dividend, must be at most 100")
        strikes = [strike for _, row, _ in self.surface.rows() for strike in row]
        if not min(strikes) / _FURTHEST < (spot := self.quoted_forward(0.0)) < max(strikes) * _FURTHEST:
            raise InputError(
                f"model.surface: its strikes, {min(strikes):g} to {max(strikes):g}, are far from the spot, "
                f"{spot:g}; give them in money, not as ratios, and set model.spot"
            )
        if self.smiles.at_the_money(self.smiles.times[1:]).min() <= 0:
            raise InputError(
                "model.surface: its volatilities jump so much that a curve through them falls to zero"
            )
        for found in arbitrage.at_nodes(self.smiles):
            if found.amount > _REFUSED:
                raise InputError(
                    f"model.surface has {found.kind} arbitrage {self._place(found)}: {_FAULTS[found.kind]}. "
                    "Correct it, or fit a surface to the prices with `pricecube calibrate --chain`"
                )

    def _place(self, found: arbitrage.Arbitrage) -> str:
        time = self.surface["times"][found.row]
        return f"at time {time:.4g} and strike {self.quoted_forward(time) * math.exp(found.k):.6g}"

    @functools.cached_property
    def flaw(self) -> arbitrage.Arbitrage | None:
        """The first arbitrage that interpolation leaves. Paths cannot follow the surface there."""
        found = arbitrage.between_nodes(self.smiles) if self.surface and not self._is_bumped else ()
        return next((own for own in found if own.amount > _NOTED), None)

    def bias_note(self) -> str:
        if not self.flaw:
            return super().bias_note()
        return (
            f"{super().bias_note()}; between or beyond its nodes the surface has {self.flaw.kind} arbitrage, "
            f"first {self._place(self.flaw)}, where prices differ from it"
        )

    def law(self, maturity: float, underlying: str) -> Law:
        if not self.surface or self._younger or self.surface.get("spot", self.spot) != self.spot:
            return Law()
        return ForwardLaw(
            self.bond(maturity), float(self.quoted_forward(maturity)), Smile(self.smiles, maturity)
        )

    def require_inputs(self) -> None:
        if not self.surface:
            raise NotApplicableError(
                "local_vol needs a surface: fit one with --chain FILE, or give "
                f"model.surface={surfaces.EXAMPLE}"
            )

    def dynamics(self, timeline: Timeline) -> Dynamics:
        self.require_inputs()
        return _TabulatedDynamics(self, timeline)


class _TabulatedDynamics(TracedDynamics):
    def __init__(self, model: LocalVol, timeline: Timeline) -> None:
        self._origin, self._elapsed = model._younger or (model, 0.0)
        super().__init__(model, timeline, step, {"price": model.spot})

    def _compile(self, step: Step, keys: Mapping[str, Any], t: Array, dt: Array) -> CompiledStep:
        starts = t + self._elapsed
        tables = local_tables.tabulate(self._origin.smiles, starts, dt)
        return CompiledStep(step, {**keys, **tables, "forward": self._origin.quoted_forward(starts)}, t, dt)


def step(
    price: Array,
    z: Array,
    dt: float,
    rate: float,
    dividend: float,
    forward: float,
    width: float,
    scales: Callable[[Array], Array],
    shifts: Callable[[Array], Array],
) -> dict[str, Array]:
    place = local_tables.place_of(price, forward, width)
    r, m = scales(place), shifts(place)
    return {"price": price * r * np.exp(0.5 * (z[0] ** 2 - (r * z[0] - m) ** 2) + (rate - dividend) * dt)}
