"""The parts of a change of law: a drift, a variance that is followed, and jumps.

Each moves the normals to those of one law, and adds its share of every law's log density against the
model's own. A move that follows the path is known before its normal is drawn, so the density is still exact.
The laws' coefficients are constant on a few pieces of the life. So each density is linear in a few sums over
those pieces, and a further law costs no further pass over the steps.
"""

import functools
import math

import numpy as np

from pricecube_pricing.models.heston import Heston
from pricecube_pricing.models.jumps import COUNT, SIZE, JumpCounter, JumpingModel
from pricecube_pricing.models.paths import Timeline, load_shared, shared
from pricecube_pricing.models.square_root import qe_step, step_coefficients
from pricecube_pricing.simd.arrays import Array, Integers, Scratch
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.vector import WIDTH, floats, load, maximum, sqrt, store


def piece_edges(*rows: Array) -> Integers:
    """The steps at which any of these [row, step] changes, with the first step and the end."""
    changes = np.logical_or.reduce([np.diff(own).any(axis=0) for own in rows])
    return np.flatnonzero(np.concatenate([[True], changes, [True]]))


class _Linear:
    """Log densities as constants[law] + coefficients[law, ...] . sums[..., path]. Most terms are zero."""

    def __init__(self, constants: Array, coefficients: Array) -> None:
        flat = coefficients.reshape(len(constants), -1)
        laws, rows = np.nonzero(flat)
        starts = np.searchsorted(laws, np.arange(len(flat) + 1))
        self._terms = (np.array(constants), starts, np.array(rows), flat[laws, rows])

    def add(self, logs: Array, sums: Array) -> None:
        _add_linear(logs, sums.reshape(-1, sums.shape[-1]), *self._terms)


class Drifts:
    """A normal becomes itself + drifts[law, factor, piece] x roots[step], after factor 0 has been widened."""

    def __init__(self, drifts: Array, roots: Array, edges: Integers, widening: float) -> None:
        self._steps, self._widening = (roots, edges), widening
        self._drifts = drifts.reshape(len(drifts), -1)
        scaled = drifts.copy()
        scaled[:, 0] /= widening**2
        squares = (scaled * drifts * np.add.reduceat(roots**2, edges[:-1])).sum(axis=(1, 2))
        self._linear = _Linear(-squares / 2 - len(roots) * math.log(widening), scaled)
        self._moved_factors = np.unique(np.nonzero(drifts)[1])

    def move(self, out: Array, draws: Array, sign: float, own: int | Integers) -> None:
        """`own` is the law of all paths, or of each."""
        drifts = shared(self._drifts[own]) if isinstance(own, int) else np.take(self._drifts.T, own, axis=1)
        _move(out, draws, sign, self._widening, drifts, *self._steps)

    def add(self, logs: Array, moved: Array, scratch: Scratch) -> None:
        sums = scratch.get("drift sums", self._drifts.shape[1], moved.shape[2])
        _sum_pieces(sums, moved, self._moved_factors, *self._steps)
        self._linear.add(logs, sums)
        if self._widening != 1:
            _add_squares(logs, moved[0], (1 - self._widening**-2) / 2)


class FollowedVariance:
    """Heston's two normals move by powers[law, step] times the log price's exposure to them."""

    def __init__(self, model: Heston, lengths: Array, powers: Array) -> None:
        self._edges = piece_edges(powers)
        self._powers = powers = powers[:, self._edges[:-1]].copy()
        self._linear = _Linear(np.zeros(len(powers)), np.stack([powers, -(powers**2) / 2], axis=1))
        self._steps = (lengths, step_coefficients(model.kappa, model.theta, model.xi, lengths))
        self._keys = (model.v0, model.kappa, model.theta, model.xi, model.rho)
        self._scheme = model.variance_scheme == "qe", model.variance_scheme == "milstein"

    def follow(self, logs: Array, moved: Array, own: int, scratch: Scratch) -> None:
        sums = scratch.get("followed sums", 2, self._powers.shape[1], moved.shape[2])
        _follow_variance(sums, moved, self._powers[own], self._edges, *self._steps, self._keys, *self._scheme)
        self._linear.add(logs, sums)


class FollowedJumps:
    """Counts are drawn at the law's own rate, then written as normals that give the model those counts.

    The normal that sizes them moves by powers[law, date] times its exposure, which includes variances[date].
    """

    def __init__(
        self, model: JumpingModel, timeline: Timeline, powers: Array, log_odds: Array, variances: Array
    ) -> None:
        self._model, self._timeline, self._variances = model, timeline, variances
        self._edges = piece_edges(powers, log_odds)
        self._powers = powers = powers[:, self._edges[:-1]].copy()
        self._log_odds = log_odds[:, self._edges[:-1]]
        expected = model.jump_intensity * np.add.reduceat(np.diff([0.0, *timeline.dates]), self._edges[:-1])
        self._linear = _Linear(
            -(np.expm1(self._log_odds) * expected).sum(axis=1),
            np.stack([powers, -(powers**2) / 2, self._log_odds], axis=1),
        )
        self._usual, self._counter = JumpCounter(model, timeline), functools.cache(self._own_counter)

    def _own_counter(self, law: int) -> JumpCounter:
        odds = np.repeat(np.exp(self._log_odds[law]), np.diff(self._edges))
        return JumpCounter(self._model, self._timeline, odds)

    def follow(self, logs: Array, moved: Array, own: int, scratch: Scratch) -> None:
        counted = scratch.get("counted jumps", 2, len(self._variances), moved.shape[2])
        sums = scratch.get("followed sums", 3, self._powers.shape[1], moved.shape[2])
        self._counter(own).read(counted, moved)
        sizes, variances = (
            moved[self._model.jump_factors[SIZE]],
            (self._variances, self._model.jump_volatility**2),
        )
        _follow_jumps(sums, sizes, counted, self._powers[own], self._edges, *variances)
        self._usual.write(moved, counted[COUNT])
        self._linear.add(logs, sums)


@kernel
def _add_linear(
    logs: Array, sums: Array, constants: Array, starts: Integers, rows: Integers, coefficients: Array
) -> None:
    for lane in range(0, logs.shape[1], WIDTH):
        for law in range(len(logs)):
            total = load(logs, (law, lane)) + constants[law]
            for term in range(starts[law], starts[law + 1]):
                total += coefficients[term] * load(sums, (rows[term], lane))
            store(logs, (law, lane), total)


@kernel
def _add_squares(logs: Array, draws: Array, weight: float) -> None:
    for step in range(len(draws)):
        for law in range(len(logs)):
            for lane in range(0, logs.shape[1], WIDTH):
                draw = load(draws, (step, lane))
                store(logs, (law, lane), load(logs, (law, lane)) + weight * draw * draw)


@kernel
def _move(
    out: Array, draws: Array, sign: float, widening: float, drifts: Array, roots: Array, edges: Integers
) -> None:
    pieces = len(edges) - 1
    for factor in range(len(draws)):
        scale = sign * widening if factor == 0 else sign
        for piece in range(pieces):
            for step in range(edges[piece], edges[piece + 1]):
                for lane in range(0, draws.shape[2], WIDTH):
                    drift = roots[step] * load_shared(drifts, factor * pieces + piece, lane)
                    store(out, (factor, step, lane), scale * load(draws, (factor, step, lane)) + drift)


@kernel
def _sum_pieces(out: Array, draws: Array, factors: Integers, roots: Array, edges: Integers) -> None:
    pieces = len(edges) - 1
    for factor in factors:
        for piece in range(pieces):
            for lane in range(0, draws.shape[2], WIDTH):
                total = floats(0.0)
                for step in range(edges[piece], edges[piece + 1]):
                    total += roots[step] * load(draws, (factor, step, lane))
                store(out, (factor * pieces + piece, lane), total)


@kernel
def _follow_variance(
    sums: Array,
    draws: Array,
    powers: Array,
    edges: Integers,
    lengths: Array,
    coefficients: Array,
    keys: tuple[float, ...],
    is_qe: bool,
    is_milstein: bool,
) -> None:
    """The sums are of exposure x normal, and of exposure^2."""
    start, kappa, theta, xi, rho = keys
    own_share = math.sqrt(1 - rho * rho)
    for lane in range(0, draws.shape[2], WIDTH):
        variance = untruncated = floats(start)
        for piece in range(len(powers)):
            shocks = squares = floats(0.0)
            for step in range(edges[piece], edges[piece + 1]):
                exposure = sqrt(variance * lengths[step])
                own = load(draws, (0, step, lane)) + powers[piece] * own_share * exposure
                common = load(draws, (1, step, lane)) + powers[piece] * rho * exposure
                store(draws, (0, step, lane), own)
                store(draws, (1, step, lane), common)
                shocks += exposure * (own_share * own + rho * common)
                squares += exposure * exposure
                if is_qe:
                    variance, _ = qe_step(coefficients, step, variance, common)
                else:
                    untruncated += kappa * lengths[step] * (theta - variance) + xi * exposure * common
                    if is_milstein:
                        untruncated += xi * xi * lengths[step] / 4 * (common * common - 1.0)
                    variance = maximum(untruncated, 0.0)
            store(sums, (0, piece, lane), shocks)
            store(sums, (1, piece, lane), squares)


@kernel
def _follow_jumps(
    sums: Array,
    sizes: Array,
    counted: Array,
    powers: Array,
    edges: Integers,
    variances: Array,
    jump_variance: float,
) -> None:
    """The sums are of exposure x normal, of exposure^2, and of the counts."""
    substeps = len(sizes) // len(variances)
    scale = 1 / math.sqrt(substeps)
    for piece in range(len(powers)):
        for lane in range(0, sizes.shape[1], WIDTH):
            shocks = squares = counts = floats(0.0)
            for date in range(edges[piece], edges[piece + 1]):
                jumps = load(counted, (COUNT, date, lane))
                variance = variances[date] + jump_variance * jumps
                exposure = sqrt(variance)
                move = powers[piece] * exposure
                for step in range(date * substeps, (date + 1) * substeps):
                    store(sizes, (step, lane), load(sizes, (step, lane)) + scale * move)
                shocks += exposure * (load(counted, (SIZE, date, lane)) + move)
                squares, counts = squares + variance, counts + jumps
            store(sums, (0, piece, lane), shocks)
            store(sums, (1, piece, lane), squares)
            store(sums, (2, piece, lane), counts)
