"""An asset's own shocks: the part of its log return that nothing else in the model feels.

The other normals make the outer path, that of the variance, the rate or the count of jumps. Given it, the
own shocks are independent and normal, so the asset is lognormal with a curve.
"""

from typing import NamedTuple

from pricecube_pricing.simd.arrays import Array, Integers
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.vector import WIDTH, floats, load, sqrt, store

SHOCK, VARIANCE = range(2)


class Shocks(NamedTuple):
    """Each step adds  sqrt(variance) * sum of loading * draw  to the log return."""

    draws: Array  # [factor, step, path]
    loadings: tuple[float, ...]  # of the first factors
    variances: Array  # [step, path or shared], which the outer path alone sets


def add_up(out: Array, parts: list[Shocks], dates: Integers, last_date: int) -> None:
    """Fill out[SHOCK or VARIANCE, row, path] with the sums from each of `dates` to the next."""
    for number, (draws, loadings, variances) in enumerate(parts):
        first, second = (*loadings, 0.0)[:2]
        _add_up(out, draws, first, second, variances, dates * (len(variances) // last_date), number > 0)


@kernel
def _add_up(
    out: Array, draws: Array, first: float, second: float, variances: Array, ends: Integers, adds: bool
) -> None:
    share, is_shared = first * first + second * second, variances.shape[1] == WIDTH
    for row in range(len(ends) - 1):
        for lane in range(0, out.shape[2], WIDTH):
            shock = load(out, (SHOCK, row, lane)) if adds else floats(0.0)
            total = load(out, (VARIANCE, row, lane)) if adds else floats(0.0)
            for step in range(ends[row], ends[row + 1]):
                variance = load(variances, (step, 0 if is_shared else lane))
                draw = first * load(draws, (0, step, lane))
                if second:
                    draw += second * load(draws, (1, step, lane))
                shock, total = shock + sqrt(variance) * draw, total + share * variance
            store(out, (SHOCK, row, lane), shock)
            store(out, (VARIANCE, row, lane), total)
