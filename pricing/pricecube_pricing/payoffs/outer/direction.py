"""One direction among an asset's own shocks.

Given the outer path, the shocks s_j have variances w_j. For exposures e_j, Z = sum e_j s_j / D is standard
normal, where D^2 = sum e_j^2 w_j, and each log level is  x_i = r_i + Z B_i / D,  with B_i = sum of e_j w_j up
to date i and r_i independent of Z. A share `kept` of Z may stay in r_i: kept Z + sqrt(1 - kept^2) Z' has the
same law, and then Z' is integrated.
"""

from pricecube_pricing.models.shocks import SHOCK, VARIANCE
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import inline
from pricecube_pricing.simd.functions import TINY
from pricecube_pricing.simd.vector import Vector, floats, load, maximum, sqrt, store

# A payoff that sees one normal leaves this much of it to be drawn, and so is never its own formula.
KEPT = 0.1


@inline
def project(covariances: Array, shocks: Array, exposures: Array, lane: int) -> tuple[Vector, Vector]:
    """Fill covariances[date] with B, and return Z and D."""
    moved = variance = covariance = floats(0.0)
    store(covariances, (0, 0), covariance)
    for row in range(len(exposures)):
        part = exposures[row] * load(shocks, (VARIANCE, row, lane))
        moved += exposures[row] * load(shocks, (SHOCK, row, lane))
        variance, covariance = variance + exposures[row] * part, covariance + part
        store(covariances, (row + 1, 0), covariance)
    deviation = maximum(sqrt(variance), TINY)
    return moved / deviation, deviation


@inline
def split(z: Vector, deviation: Vector, kept: Vector) -> tuple[Vector, Vector]:
    """For each unit of B: what to take from a log level to leave its residual, and its loading on Z'."""
    return (1.0 - kept) * z / deviation, sqrt(1.0 - kept * kept) / deviation
