"""Elementary functions of vectors. The C library's take one number at a time."""

import math

from pricecube_pricing.simd.coefficients import EXP, LOG, NORMAL_QUANTILE, NORMAL_TAIL, QUICK_EXP, QUICK_LOG
from pricecube_pricing.simd.compiler import inline
from pricecube_pricing.simd.vector import (
    Vector,
    any_lane,
    as_floats,
    as_words,
    maximum,
    minimum,
    polynomial,
    sqrt,
    where,
)

TINY = 1e-150  # a floor for divisors, whose square is still a normal number

_LOG2 = math.log(2)
_LOG2_HIGH = math.floor(_LOG2 * 2**32) / 2**32  # short, so that its multiples are exact
_LOG2_LOW = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_BITS_OF_ONE = 0x3FF0000000000000
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD
_BITS_OF_TWO_TO_52 = 0x4330000000000000
_SMALLEST_NORMAL = 2.0**-1022
# Even and odd powers are two short chains of multiplications, which a CPU runs side by side.
_EVEN_EXP, _ODD_EXP, _EVEN_LOG, _ODD_LOG = QUICK_EXP[::2], QUICK_EXP[1::2], QUICK_LOG[::2], QUICK_LOG[1::2]
_EVEN_REST, _ODD_REST = EXP[::2], EXP[1::2]


@inline
def whole_number(word: Vector, offset: float) -> Vector:
    """word + offset as a float, for words below 2^52. Only AVX-512 has an instruction for this."""
    return as_floats(word | _BITS_OF_TWO_TO_52) - (2.0**52 - offset)


@inline
def _exp_parts(x: Vector) -> tuple[Vector, Vector]:
    """exp(x) = series * 2^power, with the power in the low bits of a word."""
    rounded = x * (1 / _LOG2) + _ROUNDER
    power = rounded - _ROUNDER
    r = x - power * _LOG2_HIGH - power * _LOG2_LOW
    square = r * r
    rest = polynomial(square, _EVEN_REST) + r * polynomial(square, _ODD_REST)
    return (rest * square + r) + 1.0, as_words(rounded)


@inline
def exp(x: Vector) -> Vector:
    """Within 2 units in the last place, with overflow to infinity, gradual underflow and NaN kept."""
    is_wild = any_lane(~(abs(x) < 708.0))
    series, power = _exp_parts(minimum(maximum(x, -750.0), 750.0))
    if not is_wild:  # the same bits, sooner
        return as_floats(as_words(series) + (power << 52))
    half = power >> 1  # 2^power itself may be out of range, so scale twice
    return series * as_floats((half << 52) + _BITS_OF_ONE) * as_floats(((power - half) << 52) + _BITS_OF_ONE)


@inline
def bounded_exp(x: Vector) -> Vector:
    """exp of x held within +-708. Quicker than `exp`, for loops over dates."""
    series, power = _exp_parts(minimum(maximum(x, -708.0), 708.0))
    return as_floats(as_words(series) + (power << 52))


@inline
def quick_exp(x: Vector) -> Vector:
    """`bounded_exp` to 1e-13."""
    x = minimum(maximum(x, -708.0), 708.0)
    rounded = x * (1 / _LOG2) + _ROUNDER
    r = x - (rounded - _ROUNDER) * _LOG2
    series = polynomial(r * r, _EVEN_EXP) + r * polynomial(r * r, _ODD_EXP)
    return as_floats(as_words(series) + (as_words(rounded) << 52))


@inline
def _log_parts(x: Vector, twos: float) -> tuple[Vector, Vector]:
    """log(x 2^twos) = power log(2) + 2 atanh(s)."""
    shifted = as_words(x) + (_BITS_OF_ONE - _BITS_OF_ROOT_HALF)
    mantissa = as_floats((shifted & (2**52 - 1)) + _BITS_OF_ROOT_HALF)
    return whole_number(shifted >> 52, twos - 1023.0), (mantissa - 1.0) / (mantissa + 1.0)


@inline
def log_of_normal(x: Vector) -> Vector:
    """The logarithm of a positive, finite, normal number."""
    power, s = _log_parts(x, 0.0)
    square = s * s
    return power * _LOG2 + s * (polynomial(square, LOG) * square + 2.0)


@inline
def exponential_quantile(word: Vector) -> Vector:
    """-log((word + 1/2) / 2^32) for a 32-bit word, to 1e-13."""
    power, s = _log_parts(whole_number(word, 0.5), -32.0)
    square = s * s
    fourth = square * square
    return power * -_LOG2 - s * (polynomial(fourth, _EVEN_LOG) + square * polynomial(fourth, _ODD_LOG))


@inline
def log(x: Vector) -> Vector:
    """Within 4 units in the last place, for any input."""
    small = x < _SMALLEST_NORMAL
    result = log_of_normal(where(small, x * 2.0**54, x)) - where(small, 54 * _LOG2, 0.0)
    return where(x > 0.0, where(x < math.inf, result, x), where(x >= 0.0, -math.inf, math.nan))


@inline
def normal_cdf(x: Vector) -> Vector:
    """Phi(x), to 1e-12 of its value down to Phi(-37), and zero from there."""
    size = minimum(abs(x), 37.0)
    inverse = 1.0 / (size + 5.0)
    tail = polynomial((size - 5.0) * inverse, NORMAL_TAIL) * inverse * bounded_exp(-0.5 * size * size)
    tail = where(size >= 37.0, 0.0, tail)
    return where(x > 0.0, 1.0 - tail, tail)


@inline
def normal_quantile(word: Vector) -> Vector:
    """Phi^-1((word + 1/2) / 2^32) for a 32-bit word, to 1e-9."""
    centred = whole_number(word, 0.5) * 2.0**-31 - 1.0
    radius = sqrt(3.0 - log_of_normal((1.0 - centred) * (1.0 + centred)))
    return centred * polynomial(radius - 3.25, NORMAL_QUANTILE)


@inline
def black(sign: float, forward: Vector, strike: Vector, deviation: Vector) -> Vector:
    """E[max(sign (F - strike), 0)] for a lognormal F whose log has the given standard deviation."""
    upper = log(maximum(forward, TINY) / maximum(strike, TINY)) / maximum(deviation, TINY) + 0.5 * deviation
    value = forward * normal_cdf(sign * upper) - strike * normal_cdf(sign * (upper - deviation))
    return maximum(sign * value, 0.0)
