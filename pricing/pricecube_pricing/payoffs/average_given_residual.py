"""The arithmetic Asian with its geometric mean integrated out by formula.

Each log fixing is  x_i = r_i + b_i Z,  where Z is the standardised log geometric mean and the residuals
r_i are independent of it. Given them the average is  sum_i c_i exp(b_i Z),  which rises with Z. With Z*
where it equals the strike, a call is worth  sum_i c_i exp(b_i^2 / 2) Phi(b_i - Z*) - K Phi(-Z*).

exp(b Z) is smooth in b, so the fixings are first folded onto a few Chebyshev nodes in b, to 1e-13.
That part does not depend on the strike. A floating strike is the same problem in units of S_T.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pricecube_pricing.formulas.market import TermMarket
from pricecube_pricing.models.paths import Paths, Timeline
from pricecube_pricing.payoffs.payoff import Payoff
from pricecube_pricing.payoffs.summaries import Fixings
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import TINY, bounded_exp, log_of_normal, normal_cdf, quick_exp
from pricecube_pricing.simd.vector import WIDTH, any_lane, floats, load, maximum, minimum, store

_REACH = 9.0  # Z beyond this has probability 1e-19
_GROUP = 4  # nodes summed at once, in registers


class _Decomposition(NamedTuple):
    shares: Array  # Z = sum_i shares_i x_i - centre
    centre: float
    loadings: Array  # b_i
    offsets: Array  # added to each log fixing
    final_loading: float  # of log S_T on Z
    nodes: Array
    folding: Array  # [node, date]; empty if the nodes are the fixings themselves
    first_date: int  # of the fixings that move with Z
    fixed: float  # the part of the average that does not


def _fold(loadings: Array, weights: Array) -> tuple[Array, Array]:
    """Nodes, and Lagrange weights that write each fixing's exp(b Z) in terms of them."""
    middle, half = (loadings.max() + loadings.min()) / 2, (loadings.max() - loadings.min()) / 2
    reach = half * (_REACH + loadings.max())
    count = _GROUP
    while reach < 4 and (reach / 2) ** count / math.factorial(count) > 1e-13:
        count += _GROUP
    if reach >= 4 or half == 0 or count >= len(loadings):
        return loadings, np.empty((0, len(loadings)))
    angles = np.pi * (np.arange(count) + 0.5) / count
    orders = np.arange(1, count)[:, None, None]
    points = np.arccos(np.clip((loadings - middle) / half, -1, 1))
    lagrange = (1 + 2 * (np.cos(orders * angles[:, None]) * np.cos(orders * points)).sum(axis=0)) / count
    return middle + half * np.cos(angles), lagrange * weights


@functools.lru_cache(maxsize=256)
def _decompose(timeline: Timeline, market: TermMarket, fixings: Fixings, floating: bool) -> _Decomposition:
    times = timeline.seen_times()
    weights = np.zeros(len(times))
    weights[fixings.dates] = 1 / fixings.total
    weights[0] += math.fsum(fixings.past) / fixings.total  # in units of S_T they move as the spot does
    shares = weights / weights.sum()
    shares[-1] -= floating
    exposures = np.cumsum(shares[:0:-1])[::-1]  # of the log mean to each step's return
    variances = np.diff(market.variances.total(times))
    deviation = math.sqrt(exposures**2 @ variances) or math.inf
    on_z = np.concatenate([[0.0], np.cumsum(exposures * variances)]) / deviation
    centre = float(shares @ market.log_drift(times)) / deviation
    final = float(on_z[-1]) * floating
    # The fixings that do not move with Z are set against the strike instead.
    first = int(not (floating and weights[0]))
    moving = slice(first, min(fixings.last + 1, len(times) - floating))
    loadings, fixed = (on_z - final)[moving], float(weights[-1 if floating else 0])
    nodes, folding = _fold(loadings, weights[moving])
    offsets = loadings * final + (0.0 if len(folding) else np.log(weights[moving]))
    return _Decomposition(shares / deviation, centre, loadings, offsets, final, nodes, folding, first, fixed)


@dataclass(frozen=True)
class _Residuals:
    """A row of c for each node, then a row for the unit that the payoff is counted in."""

    timeline: Timeline
    market: TermMarket
    fixings: Fixings
    floating: bool

    @functools.cached_property
    def parts(self) -> _Decomposition:
        return _decompose(self.timeline, self.market, self.fixings, self.floating)

    @property
    def rows(self) -> int:
        return len(self.parts.nodes) + 1

    def fill(self, paths: Paths, out: Array) -> None:
        parts = self.parts
        terms = paths.scratch.get("fixings", len(parts.loadings), WIDTH)
        direction = (parts.shares, parts.centre, parts.final_loading, self.floating)
        moving = (parts.first_date, parts.loadings, parts.offsets, parts.folding)
        _residuals(out, terms, paths.positions, *direction, *moving)


def conditional_asian(
    sign: float, strike: float | None, market: TermMarket, timeline: Timeline, fixings: Fixings
) -> Payoff:
    """`strike` is None if floating. At least two fixings must be random."""
    floating, past = strike is None, fixings.past
    if not floating:  # the past only moves the strike, so that every spot shares the summary
        fixings = fixings._replace(past=(0.0,) * len(past))
    summary = _Residuals(timeline, market._replace(spot=1.0), fixings, floating)
    target = 1.0 if strike is None else strike / market.spot - math.fsum(past) / fixings.total
    side, hurdle = -sign if floating else sign, target - summary.parts.fixed
    scale, nodes = market.spot * market.discount(timeline.dates[-1] - timeline.elapsed), summary.parts.nodes

    def evaluate(out: Array, residuals: Array) -> None:
        integrate(out, residuals, nodes, side, hurdle, scale)

    return Payoff((summary,), evaluate)


@kernel
def _residuals(
    out: Array,
    terms: Array,
    positions: Array,
    shares: Array,
    centre: float,
    final_loading: float,
    floating: bool,
    first_date: int,
    loadings: Array,
    offsets: Array,
    folding: Array,
) -> None:
    last = len(positions) - 1
    for lane in range(0, out.shape[1], WIDTH):
        z = floats(-centre)
        for date in range(1, last + 1):
            z += shares[date] * load(positions, (date, lane))
        unit = load(positions, (last, lane)) * (1.0 * floating)
        store(out, (len(out) - 1, lane), bounded_exp(unit - final_loading * (z - 0.5 * final_loading)))
        for fixing in range(len(loadings)):
            residual = load(positions, (first_date + fixing, lane)) - unit - loadings[fixing] * z
            store(terms, (fixing, 0), quick_exp(residual + offsets[fixing]))
        if len(folding) == 0:
            for fixing in range(len(loadings)):
                store(out, (fixing, lane), load(terms, (fixing, 0)))
        for node in range(0, len(folding), _GROUP):
            a = b = c = d = floats(0.0)
            for fixing in range(len(loadings)):
                term = load(terms, (fixing, 0))
                a, b = a + folding[node, fixing] * term, b + folding[node + 1, fixing] * term
                c, d = c + folding[node + 2, fixing] * term, d + folding[node + 3, fixing] * term
            store(out, (node, lane), a)
            store(out, (node + 1, lane), b)
            store(out, (node + 2, lane), c)
            store(out, (node + 3, lane), d)


@kernel
def integrate(out: Array, residuals: Array, nodes: Array, side: float, hurdle: float, scale: float) -> None:
    """The row after the unit's, if there is one, multiplies each path's nodes, and is at most 1."""
    highest = _REACH + nodes.max()
    for lane in range(0, out.size, WIDTH):
        stretch = load(residuals, (len(nodes) + 1, lane)) if len(residuals) > len(nodes) + 1 else floats(1.0)
        root = floats(0.0 if hurdle > 0 else -math.inf)
        # Newton's method on the log of the average, which is convex and nearly straight.
        for _ in range(50 if hurdle > 0 else 0):
            average, slope = floats(0.0), floats(0.0)
            for node in range(len(nodes)):
                term = load(residuals, (node, lane)) * bounded_exp(nodes[node] * stretch * root)
                average, slope = average + term, slope + nodes[node] * stretch * term
            step = log_of_normal(maximum(average * (1 / hurdle), TINY)) * average / maximum(slope, TINY)
            previous, root = root, minimum(maximum(root - step, -_REACH), highest)
            if not any_lane(abs(root - previous) > 1e-3):  # the error in the value is its fourth power
                break
        value = -hurdle * normal_cdf(-side * root)
        for node in range(len(nodes)):
            loading = nodes[node] * stretch
            growth = bounded_exp(0.5 * loading * loading)
            value += load(residuals, (node, lane)) * growth * normal_cdf(side * (loading - root))
        store(out, lane, scale * load(residuals, (len(nodes), lane)) * maximum(side * value, 0.0))
