"""The rest of NumPy's elementary functions on vectors, for traced code. Each is good to about 1e-14."""

import math

from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.coefficients import COSINE, EXP, SINE
from pricecube_pricing.simd.compiler import inline
from pricecube_pricing.simd.functions import exp, log, normal_cdf
from pricecube_pricing.simd.vector import (
    Vector,
    floats,
    maximum,
    minimum,
    neighbours,
    polynomial,
    sqrt,
    where,
)

_ALL_WHOLE = 2.0**52  # from here on, every float is a whole number
_QUARTER_TURN_HIGH = math.floor(math.pi / 2 * 2**30) / 2**30  # short, so that its multiples are exact
_QUARTER_TURN_LOW = math.pi / 2 - _QUARTER_TURN_HIGH + 6.123233995736766e-17
_ARCTAN = tuple((-1) ** n / (2 * n + 1) for n in range(12))
_ERF = tuple(2 / math.sqrt(math.pi) * (-1) ** n / (math.factorial(n) * (2 * n + 1)) for n in range(12))


@inline
def truth(mask: Vector) -> Vector:
    return where(mask, 1.0, 0.0)


@inline
def is_nan(x: Vector) -> Vector:
    return ~(x >= x)


@inline
def larger(a: Vector, b: Vector) -> Vector:
    """NumPy's maximum, which keeps a NaN on either side."""
    return where(is_nan(b), b, maximum(a, b))


@inline
def smaller(a: Vector, b: Vector) -> Vector:
    return where(is_nan(b), b, minimum(a, b))


@inline
def _signed(size: Vector, x: Vector) -> Vector:
    return where(x < 0.0, -size, size)


@inline
def rint(x: Vector) -> Vector:
    return where(abs(x) < _ALL_WHOLE, _signed(abs(x) + _ALL_WHOLE - _ALL_WHOLE, x), x)


@inline
def floor(x: Vector) -> Vector:
    nearest = rint(x)
    return nearest - truth(nearest > x)


@inline
def power(base: Vector, exponent: Vector) -> Vector:
    is_one = (abs(exponent) <= 0.0) | (abs(abs(base) - 1.0) <= 0.0)
    size = where(is_one, 1.0, exp(exponent * log(abs(base))))
    half = 0.5 * exponent
    if_negative = where(~(floor(exponent) >= exponent), math.nan, where(floor(half) != half, -size, size))
    return where(base < 0.0, if_negative, size)


@inline
def expm1(x: Vector) -> Vector:
    return where(abs(x) < 0.34, (polynomial(x, EXP) * x + 1.0) * x, exp(x) - 1.0)


@inline
def log1p(x: Vector) -> Vector:
    rounded = 1.0 + x
    value = log(rounded)
    return where(abs(x) < 0.5, value + (x - (rounded - 1.0)) / rounded, value)


@inline
def _sine(x: Vector, quarter_turns: float) -> Vector:
    """Of x plus so many quarter turns. Arguments past 1e7 lose digits."""
    turns = rint(x * (2 / math.pi))
    t = (x - turns * _QUARTER_TURN_HIGH - turns * _QUARTER_TURN_LOW) * (2 / math.pi)
    turns += quarter_turns
    quadrant = turns - 4.0 * floor(0.25 * turns)
    is_odd = quadrant != 2.0 * floor(0.5 * quadrant)
    value = where(is_odd, polynomial(t * t, COSINE), t * polynomial(t * t, SINE))
    return where(quadrant > 1.5, -value, value)


@inline
def sin(x: Vector) -> Vector:
    return _sine(x, 0.0)


@inline
def cos(x: Vector) -> Vector:
    return _sine(x, 1.0)


@inline
def arctan(x: Vector) -> Vector:
    is_steep = abs(x) > 1.0
    t = where(is_steep, 1.0 / abs(x), abs(x))
    for _ in range(2):  # each halves the angle
        t = t / (1.0 + sqrt(1.0 + t * t))
    angle = 4.0 * t * polynomial(t * t, _ARCTAN)
    return _signed(where(is_steep, math.pi / 2 - angle, angle), x)


@inline
def sinh(x: Vector) -> Vector:
    grown = expm1(abs(x))
    return _signed(0.5 * (grown + where(grown < 1e300, grown / (grown + 1.0), 0.0)), x)


@inline
def tanh(x: Vector) -> Vector:
    shrunk = expm1(-2.0 * abs(x))
    return _signed(-shrunk / (shrunk + 2.0), x)


@inline
def arcsinh(x: Vector) -> Vector:
    size = abs(x)
    inverse = 1.0 / size
    return _signed(log1p(size + size / (inverse + sqrt(1.0 + inverse * inverse))), x)


@inline
def erf(x: Vector) -> Vector:
    far = _signed(1.0 - 2.0 * normal_cdf(-math.sqrt(2) * abs(x)), x)
    return where(abs(x) < 0.5, x * polynomial(x * x, _ERF), far)


@inline
def interpolate(x: Vector, table: Array, start: int, knots: int) -> Vector:
    """From `start` the table holds each knot's place, then its value, then the slope after it."""
    value = floats(table[start + knots])
    for knot in range(start, start + knots):
        on_line = table[knot + knots] + table[knot + 2 * knots] * (x - table[knot])
        value = where(x < table[knot], value, on_line)
    return value


@inline
def slope_at(x: Vector, table: Array, start: int, knots: int) -> Vector:
    """Of `interpolate`."""
    slope = floats(0.0)
    for knot in range(start, start + knots):
        slope = where(x < table[knot], slope, table[knot + 2 * knots])
    return slope


@inline
def _cell(place: Vector, row: Array, nodes: int, table: int) -> tuple[Vector, Vector, Vector]:
    """How far a place is past the node before it, and the values on each side. A NaN reads the first."""
    inside = minimum(where(place > 0.0, place, 0.0), (nodes - 1) * (1 - 2.0**-52))
    node, lower, upper = neighbours(row[table * nodes :], inside)
    return inside - node, lower, upper


@inline
def look_up(place: Vector, row: Array, nodes: int, table: int) -> Vector:
    """The row holds tables of so many nodes. Each is linear between its nodes, and flat beyond them."""
    share, lower, upper = _cell(place, row, nodes, table)
    return lower + share * (upper - lower)


@inline
def look_up_slope(place: Vector, row: Array, nodes: int, table: int) -> Vector:
    _, lower, upper = _cell(place, row, nodes, table)
    return where((place > 0.0) & (place < nodes - 1.0), upper - lower, 0.0)
