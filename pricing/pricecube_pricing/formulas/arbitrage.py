"""Looks for static arbitrage in smiles. Amounts are undiscounted, and shares of the forward."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pricecube_pricing.formulas.smiles import Smiles
from pricecube_pricing.simd.arrays import Array

_FINE_GRID = np.sinh(np.linspace(-3.5, 3.5, 281))  # in deviations


class Arbitrage(NamedTuple):
    kind: str  # calendar, butterfly or spread
    row: int  # of the smile; for a calendar, the later
    k: float
    amount: float


def _puts(k: Array, w: Array) -> Array:
    from scipy.special import ndtr

    root = np.sqrt(np.maximum(w, 1e-30))
    puts: Array = np.exp(k) * ndtr(k / root + root / 2) - ndtr(k / root - root / 2)
    return puts


def _above_hull(strikes: Array, puts: Array) -> Array:
    """How far each lies above the greatest convex function below them all."""
    from scipy.optimize import isotonic_regression

    gaps = np.diff(strikes, prepend=0.0)  # a put struck at zero is worthless
    slopes: Array = isotonic_regression(np.diff(puts, prepend=0.0) / gaps, weights=gaps).x
    return puts - np.cumsum(gaps * slopes)


def _at(smiles: Smiles, row: int, k: Array, is_quoted: Array | bool) -> Iterator[Arbitrage]:
    earlier, puts = (_puts(k, own(k)[0]) for own in smiles.splines[row : row + 2])
    calls = puts + 1 - np.exp(k)
    amounts = {
        "calendar": (earlier - puts) * is_quoted,
        "butterfly": _above_hull(np.exp(k), puts),
        "spread": calls - np.minimum.accumulate(calls),
    }
    for kind, own in amounts.items():
        yield Arbitrage(kind, row, float(k[own.argmax()]), float(own.max()))


def at_nodes(smiles: Smiles) -> Iterator[Arbitrage]:
    """The worst of each kind in each smile, among the volatilities that were given."""
    for row, k in enumerate(smiles.nodes):
        earlier = smiles.nodes[max(row - 1, 0)]
        is_quoted = (earlier[0] <= k) & (k <= earlier[-1])
        yield from _at(smiles, row, k, is_quoted | (min(len(k), len(earlier)) == 1))


def between_nodes(smiles: Smiles) -> Iterator[Arbitrage]:
    """The same, in what is interpolated and extrapolated."""
    for row, variance in enumerate(smiles.at_the_money(smiles.times[1:])):
        yield from _at(smiles, row, _FINE_GRID * min(np.sqrt(variance), 1.0), True)
