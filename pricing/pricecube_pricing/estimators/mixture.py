"""Draws normals from one law of a mixture, and weights them by the density of the whole.

Each law moves the normals by a drift, plus a power times the log asset's exposure to them. Where the
exposure is constant, so is the move. Otherwise it follows the path. The density is still exact, as each move
is known before its normal is drawn.
"""

import abc
import functools
import math
from typing import NamedTuple

import numpy as np

from pricecube_pricing.estimators.importance import Shifts, segments
from pricecube_pricing.estimators.tilts import Tilt
from pricecube_pricing.models.base import Model, step_lengths
from pricecube_pricing.models.cir import CIR
from pricecube_pricing.models.correlation import loadings
from pricecube_pricing.models.custom import Custom
from pricecube_pricing.models.heston import Heston
from pricecube_pricing.models.merton import Merton, count_jumps, count_thresholds
from pricecube_pricing.models.multi_gbm import MultiGBM
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.models.square_root import qe_step, step_coefficients
from pricecube_pricing.random.normals import TILE
from pricecube_pricing.simd.arrays import Array, Scratch
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import exp
from pricecube_pricing.simd.vector import WIDTH, floats, load, sqrt, store


class Mixture(NamedTuple):
    """Its laws are the shifts, then the tilts, in equal parts."""

    model: Model
    timeline: Timeline
    shifts: Shifts = ()
    tilts: tuple[Tilt, ...] = ()
    widening: float = 1.0  # of factor 0

    @property
    def size(self) -> int:
        return len(self.shifts) + len(self.tilts) or 1


class Laws(abc.ABC):
    """A mixture with its coefficients worked out: drifts[law, factor, step] and powers[law, step]."""

    def __init__(self, mixture: Mixture) -> None:
        model, timeline, shifts, tilts, self.widening = mixture
        self.lengths, factors = step_lengths(model, timeline), model.factors + timeline.extra_factors
        self.tilts = [Tilt()] * (mixture.size - len(tilts)) + list(tilts)
        self.drifts = np.zeros((mixture.size, factors, len(self.lengths)))
        if shifts:
            by_segment = np.reshape(shifts, (len(shifts), factors, -1))
            self.drifts[: len(shifts)] = by_segment @ segments(self.lengths, factors)
        self.drifts[:, -1] += np.array([[tilt.peak] for tilt in self.tilts])
        middles = np.cumsum(self.lengths) - self.lengths / 2
        self.is_on = np.array([middles < tilt.until for tilt in self.tilts])
        self.powers = self.is_on * np.array([[tilt.power] for tilt in self.tilts])

    @abc.abstractmethod
    def draw(
        self, out: Array, likelihoods: Array, draws: Array, sign: float, own: int, scratch: Scratch
    ) -> None:
        """Fill `out` with the normals of law `own`, and `likelihoods` with each path's weight."""


@functools.lru_cache(maxsize=64)
def laws_of(mixture: Mixture) -> Laws:
    if mixture.tilts and isinstance(mixture.model, Merton):
        return JumpLaws(mixture, mixture.model)
    if mixture.tilts and isinstance(mixture.model, Heston):
        return _VarianceLaws(mixture, mixture.model)
    return _ConstantLaws(mixture)


def asset_exposures(model: Model, asset: int) -> Array:
    """Of a discounted asset's log, to the first factors' Brownian motions. Exact if it is lognormal."""
    if isinstance(model, MultiGBM):
        own: Array = model.volatilities[asset] * loadings(model.correlation, model.factors)[asset]
        return own
    if isinstance(model, Custom):  # how far the first step moves it under each normal
        dynamics = model.dynamics(Timeline((1.0 / 64,)))
        state, draws = (
            np.zeros((len(dynamics.start), 2, 2 * TILE)),
            np.eye(model.factors, 2 * TILE, 1)[:, None].copy(),
        )
        state[:, 0] = dynamics.start
        dynamics.step.first_steps(state, state, draws, dynamics.substeps)
        return np.array(state[asset, 1, 1 : model.factors + 1] - state[asset, 1, 0])
    volatility = model.volatility if isinstance(model, CIR) else model.typical_volatilities(1.0)[asset]
    shares = [math.sqrt(1 - model.rho**2), model.rho] if isinstance(model, CIR | Heston) else [1.0]
    return np.array([volatility * share for share in shares])


class _ConstantLaws(Laws):
    def __init__(self, mixture: Mixture) -> None:
        super().__init__(mixture)
        for law, tilt in enumerate(self.tilts):
            if tilt.power:
                moves = np.outer(
                    asset_exposures(mixture.model, tilt.asset), self.powers[law] * self.lengths**0.5
                )
                self.drifts[law, : len(moves)] += moves

    def draw(
        self, out: Array, likelihoods: Array, draws: Array, sign: float, own: int, scratch: Scratch
    ) -> None:
        _shift(out, likelihoods, draws, sign, self.widening, self.drifts, own)


class _FollowingLaws(Laws):
    """Those whose moves follow the path."""

    @abc.abstractmethod
    def log_densities(self, out: Array, draws: Array, sign: float, own: int, scratch: Scratch) -> Array:
        """Fill `out`, and return each law's log density against the model's own, as [law, path]."""

    def draw(
        self, out: Array, likelihoods: Array, draws: Array, sign: float, own: int, scratch: Scratch
    ) -> None:
        _likelihoods(likelihoods, self.log_densities(out, draws, sign, own, scratch))

    def _drifted(
        self, out: Array, draws: Array, sign: float, own: int, scratch: Scratch
    ) -> tuple[Array, Array]:
        """Apply the drift. Returns zeroed exposures[factor, step, path] and log densities."""
        np.multiply(draws, sign, out=out)
        out += self.drifts[own, :, :, None]
        exposures, logs = (
            scratch.get("exposures", *draws.shape),
            scratch.get("logs", len(self.tilts), out.shape[2]),
        )
        exposures.fill(0.0)
        logs.fill(0.0)
        return exposures, logs


class _VarianceLaws(_FollowingLaws):
    def __init__(self, mixture: Mixture, model: Heston) -> None:
        super().__init__(mixture)
        self._coefficients = step_coefficients(model.kappa, model.theta, model.xi, self.lengths)
        self._terms = (model.v0, math.sqrt(1 - model.rho**2), model.rho)

    def log_densities(self, out: Array, draws: Array, sign: float, own: int, scratch: Scratch) -> Array:
        exposures, logs = self._drifted(out, draws, sign, own, scratch)
        _follow_variance(out, exposures, self.powers[own], self.lengths, self._coefficients, self._terms)
        _add_log_densities(logs, out, exposures, self.drifts, self.powers)
        return logs


class JumpLaws(_FollowingLaws):
    """The count is drawn at the law's own rate, then written as a normal that gives the model that count."""

    def __init__(self, mixture: Mixture, model: Merton) -> None:
        super().__init__(mixture)
        self._jumps, self._variances = model.jumps, model.volatility**2 * self.lengths
        by_power = self.powers * model.jump_mean + (self.powers * model.jump_volatility) ** 2 / 2
        self._log_odds = by_power + self.is_on * np.log([[tilt.odds] for tilt in self.tilts])
        self._compensators = model.jump_intensity * (np.expm1(self._log_odds) * self.lengths).sum(axis=1)
        self._usual = count_thresholds(self._jumps, self.lengths)
        self._thresholds = functools.cache(self._own_thresholds)

    def _own_thresholds(self, law: int) -> Array:
        tilted = count_thresholds(self._jumps, self.lengths, math.exp(self._log_odds[law, 0]))
        return np.where(self.is_on[law, :, None], tilted, self._usual)

    def log_densities(self, out: Array, draws: Array, sign: float, own: int, scratch: Scratch) -> Array:
        exposures, logs = self._drifted(out, draws, sign, own, scratch)
        logs -= self._compensators[:, None]
        law = (self.powers[own], self._thresholds(own))
        _follow_jumps(out, exposures, logs, *law, self._log_odds, self._variances, self._jumps.volatility**2)
        _add_log_densities(logs, out, exposures, self.drifts, self.powers)
        _write_counts(out[1], self._usual)
        return logs


@kernel
def _shift(
    out: Array, likelihoods: Array, draws: Array, sign: float, widening: float, drifts: Array, own: int
) -> None:
    """out = sign draws + drifts[own, factor, step], with factor 0 widened.

    Each path's likelihood ratio is against the even mixture of all the drifts.
    """
    factors, steps, lanes = draws.shape
    for lane in range(0, lanes, WIDTH):
        mixture = floats(0.0)
        for other in range(len(drifts)):
            squares = floats(0.0)
            for factor in range(factors):
                scale = widening if factor == 0 else 1.0
                for step in range(steps):
                    moved = sign * scale * load(draws, (factor, step, lane)) + drifts[own, factor, step]
                    store(out, (factor, step, lane), moved)
                    unmoved = (moved - drifts[other, factor, step]) * (1 / scale)
                    squares += (moved - unmoved) * (moved + unmoved)
            mixture += exp(0.5 * squares)
        store(likelihoods, lane, len(drifts) * widening**steps / mixture)


@kernel
def _follow_variance(
    draws: Array,
    exposures: Array,
    powers: Array,
    lengths: Array,
    coefficients: Array,
    terms: tuple[float, ...],
) -> None:
    start, own_share, rho = terms
    for lane in range(0, draws.shape[2], WIDTH):
        variance = floats(start)
        for step in range(len(lengths)):
            deviation = sqrt(variance * lengths[step])
            for factor in range(2):
                here, exposure = (factor, step, lane), deviation * (rho if factor else own_share)
                store(exposures, here, exposure)
                store(draws, here, load(draws, here) + powers[step] * exposure)
            variance, _ = qe_step(coefficients, step, variance, load(draws, (1, step, lane)))


@kernel
def _follow_jumps(
    draws: Array,
    exposures: Array,
    logs: Array,
    powers: Array,
    thresholds: Array,
    log_odds: Array,
    variances: Array,
    jump_variance: float,
) -> None:
    """Leaves the counts in factor 1, and adds their part of the log densities."""
    for step in range(len(variances)):
        for lane in range(0, draws.shape[2], WIDTH):
            here, jumps = (0, step, lane), count_jumps(load(draws, (1, step, lane)), thresholds, step)
            exposure = sqrt(variances[step] + jump_variance * jumps)
            store(exposures, here, exposure)
            store(draws, here, load(draws, here) + powers[step] * exposure)
            store(draws, (1, step, lane), jumps)
            for law in range(len(logs)):
                store(logs, (law, lane), load(logs, (law, lane)) + log_odds[law, step] * jumps)


@kernel
def _write_counts(counts: Array, thresholds: Array) -> None:
    for step in range(len(counts)):
        for path in range(counts.shape[1]):
            counts[step, path] = thresholds[step, min(int(counts[step, path]), thresholds.shape[1] - 1)]


@kernel
def _add_log_densities(logs: Array, draws: Array, exposures: Array, drifts: Array, powers: Array) -> None:
    factors, steps, lanes = draws.shape
    for lane in range(0, lanes, WIDTH):
        for law in range(len(logs)):
            log_density = load(logs, (law, lane))
            for factor in range(factors):
                for step in range(steps):
                    here = (factor, step, lane)
                    move = drifts[law, factor, step] + powers[law, step] * load(exposures, here)
                    log_density += move * (load(draws, here) - 0.5 * move)
            store(logs, (law, lane), log_density)


@kernel
def _likelihoods(out: Array, logs: Array) -> None:
    for lane in range(0, out.size, WIDTH):
        density = floats(0.0)
        for law in range(len(logs)):
            density += exp(load(logs, (law, lane)))
        store(out, lane, len(logs) / density)
