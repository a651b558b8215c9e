"""Zero rates under which each of some bonds is worth its face value.

Rate x time is linear between the maturities, as in every curve, so each bond leaves one unknown.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from pricecube_pricing.errors import InputError


class Bond(NamedTuple):
    """Its payments in order, for a price of 1. The last includes the face value."""

    name: str
    times: Sequence[float]
    amounts: Sequence[float]


def bootstrap(bonds: Iterable[Bond]) -> dict[float, float]:
    """The continuously compounded zero rate to each maturity. The bonds come shortest first."""
    pillars, totals = [0.0], [0.0]
    for bond in bonds:
        pillars.append(bond.times[-1])
        totals.append(_last_total(bond, pillars, totals))
    return {time: total / time for time, total in zip(pillars[1:], totals[1:], strict=True)}


def _last_total(bond: Bond, pillars: list[float], totals: list[float]) -> float:
    def premium(total: float) -> float:
        return float(np.exp(-np.interp(bond.times, pillars, [*totals, total])) @ np.array(bond.amounts)) - 1

    widest = pillars[-1]  # a zero rate of 100%, which no curve may reach
    if not premium(-widest) > 0 > premium(widest):
        raise InputError(f"no zero rate prices the {bond.name} bond at par, given the shorter ones")
    return float(brentq(premium, -widest, widest, xtol=1e-16, maxiter=500))
