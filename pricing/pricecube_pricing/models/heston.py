"""Heston's stochastic variance, by Andersen's QE scheme with the martingale correction, or a simpler one.

    dv = kappa (theta - v) dt + xi sqrt(v) dW,    dS/S = (rate - dividend) dt + sqrt(v) dB

with correlation rho between W and B. In QE, given the surprise u in v and the step's integrated variance I,
the log return is  (rate - dividend) dt + A u - log E[exp(A u)] + sqrt((1 - rho^2) I) z - (1 - rho^2) I / 2,
so the discounted asset is a martingale at any step length. Under fast mean reversion u carries only part
of the correlated shock, and the rest of its variance is added to (1 - rho^2) I.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pricecube_pricing import checks
from pricecube_pricing.formulas.heston import heston_law
from pricecube_pricing.formulas.law import Law
from pricecube_pricing.formulas.square_root import SquareRootProcess
from pricecube_pricing.key_types import Curved, Number
from pricecube_pricing.models.base import OneAssetModel, SteppedModel, rate_key, step_lengths
from pricecube_pricing.models.dynamics import Dynamics, KnownRateDynamics, summed_variances
from pricecube_pricing.models.paths import Paths, Timeline
from pricecube_pricing.models.qe import QE, ROUGHEST, roughness
from pricecube_pricing.models.reversal import ReversibleDynamics
from pricecube_pricing.models.shocks import Shocks
from pricecube_pricing.models.square_root import (
    END_WEIGHT,
    INTEGRAL,
    MEAN,
    SWITCH,
    VARIANCE,
    exponential_terms,
    exponential_value,
    linear,
    quadratic_surprise,
    quadratic_terms,
    step_coefficients,
)
from pricecube_pricing.models.traced import State, TracedDynamics
from pricecube_pricing.simd.arrays import Array, Scratch
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import TINY, log_of_normal
from pricecube_pricing.simd.vector import WIDTH, any_lane, load, maximum, sqrt, store, where
from pricecube_pricing.specification import key

LOG_RETURN, SPOT_VARIANCE, STEP_VARIANCE = range(3)
SCHEMES = ("qe", "euler", "milstein")
_SMALLEST_XI = 1e-12  # the scheme divides by xi; at this size it is the limit to 12 digits
_SMALLEST_REVERSIBLE_XI = 1e-2  # below it, slopes lose their digits


class Heston(SteppedModel, OneAssetModel):
    """One asset whose variance reverts to a mean. Vega is taken in the initial volatility, sqrt(v0)."""

    name = "heston"

    rate: Curved = rate_key(0.05)
    v0: Number = key(0.04, checks.number(0, 1_000), percentage_from=3)
    kappa: Number = key(2.0, checks.number(0, 10_000))
    theta: Number = key(0.04, checks.number(0, 1_000), percentage_from=3)
    xi: Number = key(0.3, checks.yearly_volatility, percentage_from=10)
    rho: Number = key(-0.7, checks.correlation)
    variance_scheme: str = key("qe", checks.one_of(*SCHEMES))

    @property
    def factors(self) -> int:
        return 2

    def typical_volatilities(self, maturity: float) -> tuple[float, ...]:
        memory = 1 / (1 + self.kappa * maturity / 2)
        return (math.sqrt(memory * self.v0 + (1 - memory) * self.theta),)

    @property
    def usual_steps_per_year(self) -> float:
        """Enough that one step neither forgets the variance nor moves it by many times its level."""
        return min(max(64, 4 * self.kappa, 2 * self.xi**2 / max(self.theta, TINY)), 512)

    def variance(self, maturity: float) -> SquareRootProcess:
        return SquareRootProcess(maturity, self.v0, self.kappa, self.theta, self.xi)

    @property
    def own_share(self) -> float:
        return 1 - self.rho**2

    def law(self, maturity: float, underlying: str) -> Law:
        return heston_law(self.market.until(maturity), self.variance(maturity), self.rho)

    def memory(self, state: Array, timeline: Timeline) -> Array:
        return state[SPOT_VARIANCE, None]

    def dynamics(self, timeline: Timeline) -> Dynamics:
        """Where the variance may come near zero, a kernel that skips the branch no path takes is quicker."""
        if self.variance_scheme == "qe" and not self._is_traced(timeline, SWITCH):
            return _Dynamics(self, timeline)
        return self._traced(timeline)

    def reversible(self, timeline: Timeline) -> ReversibleDynamics | None:
        is_tame = self._is_traced(timeline, ROUGHEST if self.variance_scheme == "qe" else 1.0)
        dynamics = self._traced(timeline) if is_tame and self.xi >= _SMALLEST_REVERSIBLE_XI else None
        return dynamics if dynamics and dynamics.can_reverse else None

    def _is_traced(self, timeline: Timeline, roughest: float) -> bool:
        """A long step may have no martingale correction, which only the hand kernel allows for."""
        longest = float(step_lengths(self, timeline).max())
        return roughness(self.kappa, self.theta, self.xi) <= roughest and self.rho * self.xi * longest < 0.25

    def _traced(self, timeline: Timeline) -> TracedDynamics:
        start = {"log_return": 0.0, "variance": self.v0, "integral": 0.0}
        if step := _TRUNCATED_STEPS.get(self.variance_scheme):
            return _TracedDynamics(self, timeline, step, start | {"shortfall": 0.0})
        near_zero = roughness(self.kappa, self.theta, self.xi) > SWITCH
        return _TracedDynamics(self, timeline, _QE_STEPS[near_zero], start)


def qe_step(
    log_return: Array,
    variance: Array,
    integral: Array,
    z: Array,
    dt: float,
    rate: float,
    dividend: float,
    kappa: float,
    theta: float,
    xi: float,
    rho: float,
    near_zero: bool,
) -> dict[str, Array]:
    xi = np.maximum(xi, _SMALLEST_XI)
    step = QE(variance, z[1], dt, kappa, theta, xi, near_zero)
    gain, area = (1 + kappa * step.end_weight) / xi, np.maximum(step.integral, 0)
    leverage = rho * gain - rho**2 * step.end_weight / 2
    pairs = zip(step.mean_integral, step.variance, strict=True)
    constant, slope = (rho**2 * (mean - gain**2 * spread) for mean, spread in pairs)  # see `_unexplained`
    own = (1 - rho**2) * area + np.maximum(constant + slope * variance, 0)
    move = leverage * step.surprise - step.log_moment(leverage) + np.sqrt(own) * z[0] - 0.5 * own
    return {
        "log_return": log_return + ((rate - dividend) * dt + move),
        "variance": step.level,
        "integral": integral + area,
    }


_QE_STEPS = {near_zero: functools.partial(qe_step, near_zero=near_zero) for near_zero in (False, True)}


def truncated_step(
    log_return: Array,
    variance: Array,
    integral: Array,
    shortfall: Array,
    z: Array,
    dt: float,
    rate: float,
    dividend: float,
    kappa: float,
    theta: float,
    xi: float,
    rho: float,
    is_milstein: bool,
) -> dict[str, Array]:
    """Full truncation (Lord et al. 2010): below zero, v counts as zero but keeps its shortfall."""
    deviation = np.sqrt(variance * dt)
    move = (rate - dividend - variance / 2) * dt + deviation * (np.sqrt(1 - rho**2) * z[0] + rho * z[1])
    untruncated = variance + shortfall + kappa * dt * (theta - variance) + xi * deviation * z[1]
    if is_milstein:
        untruncated = untruncated + xi**2 * dt / 4 * (z[1] ** 2 - 1)
    return {
        "log_return": log_return + move,
        "variance": np.maximum(untruncated, 0),
        "integral": integral + variance * dt,
        "shortfall": np.minimum(untruncated, 0),
    }


_TRUNCATED_STEPS = {
    scheme: functools.partial(truncated_step, is_milstein=scheme == "milstein") for scheme in SCHEMES[1:]
}


class _TracedDynamics(TracedDynamics):
    jumps_are_slight = True  # where QE switches, its two laws have one mean and one variance

    def __init__(self, model: Heston, timeline: Timeline, function: Callable[..., Any], start: State) -> None:
        super().__init__(model, timeline, function, start)
        self._model = model

    def step_variances(self, state: Array, scratch: Scratch) -> Array:
        return summed_variances(state[STEP_VARIANCE], scratch)

    @functools.cached_property
    def _unexplained(self) -> Array:
        terms = _unexplained(self._model, np.repeat(self.step_lengths, self.substeps))
        return terms * (self._model.variance_scheme == "qe")

    def own_shocks(self, paths: Paths) -> list[Shocks]:
        state, own_share = self.every_step(paths), self._model.own_share
        return _own_shocks(paths, state, self._unexplained, own_share, is_summed=True)


def _unexplained(model: Heston, lengths: Array) -> Array:
    """The variance of the correlated shock that the surprise in v does not carry, linear in v."""
    xi = max(model.xi, _SMALLEST_XI)
    coefficients = step_coefficients(model.kappa, model.theta, xi, lengths)
    gains = ((1 + model.kappa * coefficients[:, END_WEIGHT]) / xi)[:, None] ** 2
    integrals, variances = (coefficients[:, column : column + 2] for column in (INTEGRAL, VARIANCE))
    unexplained: Array = model.rho**2 * (integrals - gains * variances)
    return unexplained


class _Dynamics(KnownRateDynamics):
    def __init__(self, model: Heston, timeline: Timeline) -> None:
        super().__init__(timeline, (0.0, model.v0, 0.0), model.rates, model.substeps(timeline))
        xi = max(model.xi, _SMALLEST_XI)
        self._coefficients = step_coefficients(model.kappa, model.theta, xi, self.step_lengths)
        weights = self._coefficients[:, END_WEIGHT]
        self._leverages = model.rho * (1 + model.kappa * weights) / xi - model.rho**2 * weights / 2
        self._drifts = (self.forward(model.rates) - self.forward(model.yields[0])) * self.step_lengths
        self._unexplained = _unexplained(model, self.step_lengths)
        self._own_share = model.own_share

    def advance(self, state: Array, draws: Array, first_date: int) -> None:
        _advance(state, draws, *self._by_date, self._own_share, self.substeps, first_date, 0)

    @property
    def _by_date(self) -> tuple[Array, Array, Array, Array]:
        return self._coefficients, self._unexplained, self._leverages, self._drifts

    def can_go_on_from(self, earlier: Dynamics) -> bool:
        return isinstance(earlier, _Dynamics) and all(map(np.array_equal, self._by_date, earlier._by_date))

    def go_on(self, state: Array, draws: Array, first_step: int) -> None:
        _advance(state, draws, *self._by_date, self._own_share, self.substeps, 0, first_step)

    def step_variances(self, state: Array, scratch: Scratch) -> Array:
        return state[STEP_VARIANCE]  # type: ignore[no-any-return]

    @functools.cached_property
    def _by_step(self) -> tuple[Array, Array, Array, Array]:
        each = functools.partial(np.repeat, repeats=self.substeps, axis=0)
        return each(self._coefficients), each(self._unexplained), each(self._leverages), each(self._drifts)

    def own_shocks(self, paths: Paths) -> list[Shocks]:
        steps, state, draws, scratch = self._by_step, paths.whole_state, paths.draws, paths.scratch
        if self.substeps > 1:
            start, state = (
                state[:, 0],
                scratch.get("every step", len(state), len(steps[0]) + 1, state.shape[2]),
            )
            state[:, 0] = start
            _advance(state, draws, *steps, self._own_share, 1, 0, 0)
        return _own_shocks(paths, state, steps[1], self._own_share, is_summed=False)


def _own_shocks(
    paths: Paths, state: Array, unexplained: Array, own_share: float, is_summed: bool
) -> list[Shocks]:
    """The state is that of every step. Its integral is the step's own, unless it `is_summed`."""
    variances = paths.scratch.get("own variances", len(unexplained), state.shape[2])
    _own_variances(variances, state, unexplained, own_share, float(is_summed))
    return [Shocks(paths.draws, (1.0,), variances)]


@kernel
def _own_variances(out: Array, state: Array, unexplained: Array, own_share: float, summed: float) -> None:
    for step in range(len(out)):
        for lane in range(0, out.shape[1], WIDTH):
            rest = maximum(linear(unexplained, step, 0, load(state, (SPOT_VARIANCE, step, lane))), 0.0)
            before, after = (
                load(state, (STEP_VARIANCE, step, lane)),
                load(state, (STEP_VARIANCE, step + 1, lane)),
            )
            store(out, (step, lane), own_share * (after - summed * before) + rest)


@kernel
def _advance(
    state: Array,
    draws: Array,
    coefficients: Array,
    unexplained: Array,
    leverages: Array,
    drifts: Array,
    own_share: float,
    substeps: int,
    first_date: int,
    first_substep: int,
) -> None:
    for row in range(state.shape[1] - 1):
        date = first_date + row
        leverage, end_weight = leverages[date], coefficients[date, END_WEIGHT]
        for substep in range(first_substep, substeps):
            step, source = row * substeps + substep, row + min(substep, 1)
            for lane in range(0, state.shape[2], WIDTH):
                level, draw = load(state, (SPOT_VARIANCE, source, lane)), load(draws, (1, step, lane))
                mean = linear(coefficients, date, MEAN, level)
                variance = linear(coefficients, date, VARIANCE, level)
                a, ab_squared = quadratic_terms(mean, variance)
                surprise = quadratic_surprise(a, ab_squared, draw)
                # log E[exp(A u)] = term + log(argument) / 2, and it exists where margin > 0.
                margin = 1.0 - 2 * leverage * a
                argument = 1.0 / margin
                term = 2 * leverage * leverage * ab_squared * argument - leverage * a
                near_zero = variance > SWITCH * mean * mean
                if any_lane(near_zero):
                    positive, scale = exponential_terms(mean, variance)
                    surprise = where(near_zero, exponential_value(positive, scale, draw) - mean, surprise)
                    margin = where(near_zero, 1.0 - leverage * scale, margin)
                    moment = 1.0 + leverage * mean / margin
                    argument = where(near_zero, moment * moment, argument)
                    term = where(near_zero, -leverage * mean, term)
                correction = term + 0.5 * log_of_normal(maximum(argument, TINY))
                correction = where(margin > 0.0, correction, 0.5 * leverage * leverage * variance)
                integral = maximum(linear(coefficients, date, INTEGRAL, level) + end_weight * surprise, 0.0)
                own = own_share * integral + maximum(linear(unexplained, date, 0, level), 0.0)
                move = leverage * surprise - correction + sqrt(own) * load(draws, (0, step, lane)) - 0.5 * own
                before = load(state, (LOG_RETURN, source, lane))
                store(state, (LOG_RETURN, row + 1, lane), before + (drifts[date] + move))
                store(state, (SPOT_VARIANCE, row + 1, lane), maximum(mean + surprise, 0.0))
                if substep > 0:
                    integral += load(state, (STEP_VARIANCE, source, lane))
                store(state, (STEP_VARIANCE, row + 1, lane), integral)
