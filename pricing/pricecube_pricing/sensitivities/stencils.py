"""Five-point differences in the spot that stay clear of the corners of a price."""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction

Stencil = dict[int, float]  # weights, by number of bumps

_CENTRED = -2
_ROUGHNESS = 1.5  # the noise of a difference grows about as 1 / bump to this power


@functools.cache
def weights(lowest: int, order: int) -> Stencil:
    """For the first or second derivative at 0, from the five points that start at `lowest`."""
    points = range(lowest, lowest + 5)
    stencil = {}
    for point in points:
        terms = [Fraction(1)]  # of the Lagrange polynomial, lowest power first
        for other in set(points) - {point}:
            pairs = zip([Fraction(0), *terms], [*terms, Fraction(0)], strict=True)
            terms = [(low - other * high) / (point - other) for low, high in pairs]
        if terms[order]:
            stencil[point] = float(terms[order] * math.factorial(order))
    return stencil


def place(bump: float, lopsided_bump: float, corners: Sequence[float]) -> tuple[int, float]:
    """The lowest point and the relative bump of the least noisy stencil that spans no corner.

    Corners are relative moves. One at +0.0 lies just above the spot, and one at -0.0 just below.
    """
    below = min((-corner for corner in corners if math.copysign(1, corner) < 0), default=math.inf)
    above = min((corner for corner in corners if math.copysign(1, corner) > 0), default=math.inf)

    def widest(lowest: int) -> float:
        limits = (
            below / (1 - lowest) if lowest else math.inf,
            above / (5 + lowest) if lowest > -4 else math.inf,
        )
        return min(bump if lowest == _CENTRED else min(bump, lopsided_bump), *limits)

    best = max(
        range(-4, 1),
        key=lambda lowest: widest(lowest) ** _ROUGHNESS / math.hypot(*weights(lowest, 2).values()),
    )
    return best, widest(best)
