"""Draws normals from one law of a mixture, and weights them by the density of the whole.

Each law moves the normals by a drift, plus a power times the log asset's exposure to them. Where the
exposure is constant, so is the move. Otherwise it follows the path.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from pricecube_pricing.estimators.densities import Drifts, FollowedJumps, FollowedVariance, piece_edges
from pricecube_pricing.estimators.importance import Shifts, segments
from pricecube_pricing.estimators.tilts import Tilt, expected_jumps
from pricecube_pricing.models.base import Model, step_lengths
from pricecube_pricing.models.exposures import asset_exposures
from pricecube_pricing.models.heston import Heston
from pricecube_pricing.models.hull_white import HullWhite
from pricecube_pricing.models.jumps import SIZE, JumpingModel, diffusion_of
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.simd.arrays import Array, Integers, Scratch
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import exp
from pricecube_pricing.simd.vector import WIDTH, floats, load, store

_MOST_PIECES = 32  # for exposures that change with time
_LAST_DIGITS = 2.0**14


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


class Laws:
    """A mixture with its coefficients worked out. A tilt of several assets has a member for each."""

    def __init__(self, mixture: Mixture) -> None:
        model, timeline, shifts, tilts, widening = mixture
        laws = [*(Tilt(shift=shift) for shift in shifts), *tilts] or [Tilt()]
        sizes = np.array([len(law.assets) for law in laws])
        self._firsts, self._shares = np.cumsum([0, *sizes]), np.repeat(1 / (len(laws) * sizes), sizes)
        lengths = step_lengths(model, timeline)
        powers = np.repeat(_powers(laws, timeline), model.substeps(timeline), axis=1)
        exposures = _exposures(model, timeline) if powers.any() else np.zeros((1, 0, len(timeline.dates)))
        self._followers: list[FollowedVariance | FollowedJumps] = []
        if isinstance(model, Heston):
            # Under other powers the variance may explode, so they keep to its typical level.
            followed = powers * np.array([[0 < law.power <= 1 and not law.after] for law in laws])
            self._followers += [FollowedVariance(model, lengths, followed)] if followed.any() else []
            powers -= followed
        if tilts and isinstance(model, JumpingModel) and expected_jumps(model, timeline.dates[-1]):
            shared = exposures[
                0, model.jump_factors[SIZE] :
            ]  # what of the diffusion moves with the jumps' size
            self._followers.append(_followed_jumps(model, timeline, laws, (shared**2).sum(axis=0)))
            shared.fill(0.0)
        self._drifts = Drifts(*_drifts(mixture, laws, powers, exposures), widening)

    def log_densities(self, out: Array, draws: Array, sign: float, own: int, scratch: Scratch) -> Array:
        """Fill `out` with the normals of law `own`, and return the log densities as [member, path]."""
        logs = scratch.get("logs", len(self._shares), out.shape[2])
        logs.fill(0.0)
        self._drifts.move(out, draws, sign, self._member(own, draws))
        for follower in self._followers:
            follower.follow(logs, out, own, scratch)
        self._drifts.add(logs, out, scratch)
        return logs

    def draw(
        self, out: Array, likelihoods: Array, draws: Array, sign: float, own: int, scratch: Scratch
    ) -> None:
        """Fill `out` with the normals of law `own`, and `likelihoods` with each path's weight."""
        _likelihoods(likelihoods, self.log_densities(out, draws, sign, own, scratch), self._shares)

    def _member(self, law: int, draws: Array) -> int | Integers:
        """Among several, each path chooses by the last digits of a normal, which have no say in its price."""
        first, end = self._firsts[law : law + 2].tolist()
        if end == first + 1:
            return int(first)
        chosen: Integers = first + (np.abs(draws[-1, -1]) * _LAST_DIGITS % 1 * (end - first)).astype(np.int64)
        return chosen


@functools.lru_cache(maxsize=64)
def laws_of(mixture: Mixture) -> Laws:
    return Laws(mixture)


def _shares_on(laws: list[Tilt], timeline: Timeline) -> Array:
    """[law, date]: how much of the time since the date before comes before the tilt ends.

    It is spread over all that date's steps, since payoffs do not see their order.
    """
    times = np.array([0.0, *timeline.dates])
    left, lengths = np.array([[law.until] for law in laws]) - times[:-1], np.diff(times)
    shares: Array = np.round(np.clip(left, 0, lengths) / np.maximum(lengths, 1e-300), 6)
    return shares


def _powers(laws: list[Tilt], timeline: Timeline) -> Array:
    shares, (before, after) = _shares_on(laws, timeline), np.array([(law.power, law.after) for law in laws]).T
    powers: Array = shares * before[:, None] + (1 - shares) * after[:, None]
    return powers


def _followed_jumps(
    model: JumpingModel, timeline: Timeline, laws: list[Tilt], variances: Array
) -> FollowedJumps:
    intervals = np.diff([0.0, *timeline.dates])
    powers, log_odds = (
        _powers(laws, timeline),
        _shares_on(laws, timeline) * np.log([[law.odds] for law in laws]),
    )
    log_odds += model.jumps.log_moment(powers) * np.array([[law.by_jumps] for law in laws])
    return FollowedJumps(model, timeline, powers, log_odds, variances * intervals)


def _exposures(model: Model, timeline: Timeline) -> Array:
    """[asset, factor, date], of the diffusion."""
    diffusion = diffusion_of(model)
    if not isinstance(diffusion, Heston):
        return asset_exposures(diffusion, timeline)
    (typical,), rho = diffusion.typical_volatilities(timeline.dates[-1]), diffusion.rho
    return np.tile([[[typical * math.sqrt(1 - rho**2)], [typical * rho]]], len(timeline.dates))


def _drifts(
    mixture: Mixture, laws: list[Tilt], powers: Array, exposures: Array
) -> tuple[Array, Array, Integers]:
    """drifts[member, factor, piece], the root of each step's length, and the pieces' edges."""
    model, timeline = mixture.model, mixture.timeline
    lengths, substeps = step_lengths(model, timeline), model.substeps(timeline)
    roots, factors = np.sqrt(lengths + 1e-300), model.factors + timeline.extra_factors
    basis, peaks = segments(lengths, factors) / roots, np.zeros_like(powers)
    for own, law in zip(peaks, laws, strict=True):
        if law.peak:
            step = law.bridge * substeps
            own[step] = law.peak / roots[step]
    edges = np.union1d(piece_edges(powers, peaks, np.sign(basis)), _changes(exposures) * substeps)
    if isinstance(model, HullWhite) and powers.any():  # a shock to the rate counts for less as time runs out
        edges = np.union1d(edges, np.arange(_MOST_PIECES) * len(lengths) // _MOST_PIECES)
    firsts = edges[:-1]
    by_piece = np.add.reduceat(np.repeat(exposures, substeps, axis=2), firsts, axis=2) / np.diff(edges)
    members = []
    for law, power, peak in zip(laws, powers[:, firsts], peaks[:, firsts], strict=True):
        for asset in law.assets:
            drift = np.zeros((factors, len(firsts)))
            if law.shift:
                drift += np.reshape(law.shift, (factors, -1)) @ basis[:, firsts]
            if law.power and not law.after and isinstance(model, HullWhite):
                by_step = model.exposures(lengths, np.repeat(_shares_on([law], timeline), substeps)) / roots
                drift[: model.factors] += (
                    law.power * np.add.reduceat(by_step, firsts, axis=1) / np.diff(edges)
                )
            elif power.any():
                drift[: by_piece.shape[1]] += power * by_piece[asset]
            drift[-1] += peak
            members.append(drift)
    return np.array(members), roots, edges


def _changes(exposures: Array) -> Integers:
    """The dates on which the exposures change most, if they clearly do."""
    changes = np.abs(np.diff(exposures)).max(axis=(0, 1), initial=0.0)
    largest = np.argsort(-changes, kind="stable")[:_MOST_PIECES]
    dates: Integers = largest[changes[largest] > 1e-3 * np.abs(exposures).max(initial=0.0)] + 1
    return dates


@kernel
def _likelihoods(out: Array, logs: Array, shares: Array) -> None:
    for lane in range(0, out.size, WIDTH):
        density = floats(0.0)
        for member in range(len(logs)):
            density += shares[member] * exp(load(logs, (member, lane)))
        store(out, lane, 1.0 / density)
