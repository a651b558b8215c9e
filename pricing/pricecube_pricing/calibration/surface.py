"""Fits a smooth surface of implied volatilities, free of arbitrage, to the quotes of a chain.

The unknowns are the total variances w at the nodes of `formulas/smiles.py`. Least squares weigh each quote's
miss, in half spreads, against the roughness of log(dw/dt) and log(g). Those two make up the local variance,
and exist only without arbitrage. So a search that starts from flat smiles, and keeps them finite, finds none.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pricecube_pricing.calibration.banded import Term, descend
from pricecube_pricing.calibration.black import implied_deviations, time_values
from pricecube_pricing.calibration.quotes import Slice
from pricecube_pricing.errors import InputError
from pricecube_pricing.formulas.smiles import LEAST_DENSITY_FACTOR, Smiles, Spline, density_factor
from pricecube_pricing.simd.arrays import Array

# Nodes and checks are evenly spaced in arcsinh(k / the deviation at the money).
_NODE_GAP, _CHECKS_A_GAP, _LEAST_REACH = 0.3, 6, 2.0
_FARTHEST = 1e3  # of the k that are checked
_SAFE = 0.75  # of a half spread: a miss costs little up to here
_ANY_MISS, _UNSAFE_MISS = (0.1, 2.0), (30.0, 0.5)  # the weight, and the half spreads at which it fades
_BENDING, _STRETCHING, _AGEING = 0.1, 0.2, 0.2
# Half spreads, as shares of the volatility. They narrow by stages, so that no quote is given up early.
_NARROWEST, _OF_ONE_PRICE = (0.3, 0.05, 0.01, 0.002, 0.0002), 0.002
_MOST_STEPS = 20  # of a stage


class SurfaceFit(NamedTuple):
    surface: dict[str, Any]  # for `model.surface`
    smiles: Smiles

    def prices(self, quotes: Slice) -> Array:
        """The premiums at these strikes, in money of today."""
        k = quotes.log_strikes
        values = quotes.forward * time_values(k, np.sqrt(self.smiles.at(quotes.time, k)[0]))
        return quotes.discount * (values + _intrinsic(quotes))


def _intrinsic(quotes: Slice) -> Array:
    return np.maximum(np.where(quotes.is_call, 1.0, -1.0) * (quotes.forward - quotes.strikes), 0.0)


class _Expiry:
    """One slice's quotes as bands of deviations, and its nodes."""

    def __init__(self, quotes: Slice) -> None:
        self.time, self.forward = quotes.time, quotes.forward
        self.k = quotes.log_strikes
        bids, asks = (
            implied_deviations(self.k, (own / quotes.discount - _intrinsic(quotes)) / self.forward)
            for own in (quotes.bids, quotes.asks)
        )
        self.middles = (bids + asks) / 2
        self.widths = np.where(asks == bids, _OF_ONE_PRICE * self.middles, np.abs(asks - bids) / 2)
        self.deviation = float(np.median(self.middles[np.argsort(np.abs(self.k))[:5]]))

    def place_nodes(self, deviation: float, first: int) -> None:
        self.deviation = deviation
        reaches = np.maximum(np.arcsinh(np.array([-self.k.min(), self.k.max()]) / deviation), _LEAST_REACH)
        below, above = np.ceil(reaches / _NODE_GAP).astype(int)
        wanted = self.forward * np.exp(deviation * np.sinh(_NODE_GAP * np.arange(-below, above + 1)))
        gaps = wanted * np.minimum(np.gradient(np.log(wanted)), 1.0)
        self.strikes = np.array(
            [
                round(own, 1 - math.floor(math.log10(gap)))
                for own, gap in zip(wanted.tolist(), gaps, strict=True)
            ]
        )
        self.basis = Spline(np.log(self.strikes / self.forward), np.eye(len(wanted)))
        self.unknowns = slice(first, first + len(wanted))
        self.at_quotes = self.basis(self.k)[0]

    def misses(self, w: Array, narrowest: float) -> Iterator[Term]:
        """Beyond the spread the cost levels off, so that a stale quote does not drag its neighbours out."""
        deviations = np.sqrt(self.at_quotes @ w[self.unknowns])
        widths = np.maximum(self.widths, narrowest * self.middles)
        misses, slopes = (
            (deviations - self.middles) / widths,
            self.at_quotes / (2 * deviations * widths)[:, None],
        )
        for own, (weight, scale) in (
            (misses, _ANY_MISS),
            (misses - misses.clip(-_SAFE, _SAFE), _UNSAFE_MISS),
        ):
            cost = weight * scale**2 * np.log1p((own / scale) ** 2).sum()
            roots = np.sqrt(weight * (own != 0) / (1 + (own / scale) ** 2))
            yield Term(cost, roots * own, self.unknowns.start, roots[:, None] * slopes)


class _Interval:
    """From one expiry to the next: where arbitrage is looked for, and how rough the local variance is."""

    def __init__(self, expiries: Sequence[_Expiry]) -> None:
        """The last of at most three expiries ends it."""
        self._first, self._stop = expiries[0].unknowns.start, expiries[-1].unknowns.stop
        scale = expiries[-2:][0].deviation
        ends = np.arcsinh(np.array([own.basis.nodes[[0, -1]] for own in expiries[-2:]]) / scale)
        gap, far = _NODE_GAP / _CHECKS_A_GAP, math.asinh(_FARTHEST / scale)
        near = np.arange(ends.min() - 1, ends.max() + 1, gap)
        places = np.concatenate(
            [np.linspace(-far, near[0], 24, endpoint=False), near[:-1], np.linspace(near[-1], far, 25)]
        )
        self._k, self._places = scale * np.sinh(places), places
        # Beyond the nodes only bending costs. A slope that cost there would flatten the wings.
        self._stretching = _STRETCHING * ((ends.min() <= places[1:]) & (places[:-1] <= ends.max()))
        bases = np.zeros((3, 3, len(places), self._stop - self._first))  # [expiry, derivative, k, unknown]
        for basis, own in zip(bases[::-1], expiries[::-1], strict=False):
            basis[..., own.unknowns.start - self._first : own.unknowns.stop - self._first] = own.basis(
                self._k
            )
        times = [0.0, 0.0, *(own.time for own in expiries)][-3:]
        self._growth, self._smiles = bases[2, 0] - bases[1, 0], (bases[2], (bases[1] + bases[2]) / 2)
        self._earlier = (
            (bases[1, 0] - bases[0, 0]) * (times[2] - times[1]) / (times[1] - times[0]) if times[1] else None
        )

    def grows(self, w: Array) -> bool:
        return bool((self._growth @ w[self._first : self._stop] > 0).all())

    def _term(self, residuals: Array, slopes: Array, weights: Any) -> Term:
        roots = np.sqrt(weights)
        return Term(float(weights @ residuals**2), roots * residuals, self._first, roots[:, None] * slopes)

    def _roughness(self, both: Array, share: float) -> Iterator[Term]:
        """Of a function of k in the first column, whose slopes in the unknowns are in the others."""
        gaps = np.diff(self._places)
        slopes, middles = np.diff(both, axis=0) / gaps[:, None], (gaps[1:] + gaps[:-1]) / 2
        bends = np.diff(slopes, axis=0) / middles[:, None]
        yield self._term(slopes[:, 0], slopes[:, 1:], share * self._stretching * gaps)
        yield self._term(bends[:, 0], bends[:, 1:], share * _BENDING * middles)

    def roughness(self, w: Array) -> Iterator[Term]:
        own, k = w[self._first : self._stop], self._k
        growth = _logarithm(self._growth @ own, self._growth)
        yield from self._roughness(growth, 1.0)
        if self._earlier is not None:
            change = growth - _logarithm(self._earlier @ own, self._earlier)
            yield self._term(change[:, 0], change[:, 1:], _AGEING * np.gradient(self._places))
        for basis in self._smiles:
            height, slope, curvature = basis @ own
            lean = 1 - k * slope / (2 * height)
            by_height = (lean * k * slope + slope**2 / 4) / height**2
            by_slope = -lean * k / height - slope / 2 * (1 / height + 1 / 4)
            slopes = by_height[:, None] * basis[0] + by_slope[:, None] * basis[1] + basis[2] / 2
            room = density_factor(k, height, slope, curvature) - LEAST_DENSITY_FACTOR
            yield from self._roughness(_logarithm(room, slopes), 0.5)


def _logarithm(values: Array, slopes: Array) -> Array:
    return np.column_stack([np.log(values), slopes / values[:, None]])


def _start(expiries: Sequence[_Expiry], intervals: Sequence[_Interval]) -> Array:
    """Nearly flat smiles, each with wings just steep enough to clear the one before."""
    w = np.zeros(expiries[-1].unknowns.stop)
    for own, interval in zip(expiries, intervals, strict=True):
        for lean in np.geomspace(0.01, 1, 200):
            w[own.unknowns] = own.deviation**2 * (1 + lean * np.hypot(1, own.basis.nodes / own.deviation))
            if interval.grows(w):
                break
    return w


def fit_surface(slices: Sequence[Slice], spot: float) -> SurfaceFit:
    """The slices need different times, after today. Those with no quotes are left out."""
    expiries = [_Expiry(own) for own in sorted(slices, key=lambda own: own.time) if len(own.strikes)]
    if not expiries or (np.diff([0.0, *(own.time for own in expiries)]) <= 0).any():
        raise InputError("a surface needs quotes, at expiries that are after today and differ")
    size, variance, time = 0, 0.0, 0.0
    for own in expiries:
        variance = max(own.deviation**2, variance * (own.time / (time or 1)) ** 0.1)
        own.place_nodes(math.sqrt(variance), size)
        size, time = own.unknowns.stop, own.time
    intervals = [_Interval(expiries[max(last - 2, 0) : last + 1]) for last in range(len(expiries))]

    def terms(w: Array, narrowest: float) -> Iterator[Term]:
        for expiry, interval in zip(expiries, intervals, strict=True):
            yield from interval.roughness(w)
            yield from expiry.misses(w, narrowest)

    w = _start(expiries, intervals)
    for narrowest in _NARROWEST:
        w = descend(functools.partial(terms, narrowest=narrowest), w, _MOST_STEPS)
    surface = {
        "spot": float(spot),
        "times": [float(own.time) for own in expiries],
        "strikes": [own.strikes.tolist() for own in expiries],
        "volatilities": [np.sqrt(w[own.unknowns] / own.time).round(10).tolist() for own in expiries],
    }
    splines = [Spline(own.basis.nodes, w[own.unknowns]) for own in expiries]
    return SurfaceFit(surface, Smiles([own.time for own in expiries], splines))
