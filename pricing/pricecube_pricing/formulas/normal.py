"""The standard normal law, in forms that keep their relative accuracy far into the tails."""

import math

_ROOT_TWO = math.sqrt(2.0)
_ROOT_TWO_PI = math.sqrt(2.0 * math.pi)


def normal_cdf(x: float) -> float:
    """N(x), the probability that a standard normal is at most x."""
    return 0.5 * math.erfc(-x / _ROOT_TWO)


def normal_density(x: float) -> float:
    """n(x), the derivative of N(x)."""
    return math.exp(-0.5 * x * x) / _ROOT_TWO_PI


def normal_mass(low: float, high: float) -> float:
    """N(high) - N(low), taken from the nearer tail; 0 for an empty interval."""
    if low >= high:
        return 0.0
    if low > 0.0:
        return normal_cdf(-low) - normal_cdf(-high)
    return normal_cdf(high) - normal_cdf(low)


def standardize(distance: float, deviation: float) -> float:
    """distance / deviation, which is infinite at deviation 0: positive only if the distance is."""
    if deviation == 0.0:
        return math.inf if distance > 0.0 else -math.inf
    return distance / deviation


def mills_ratio(x: float) -> float:
    """R(x) = N(-x) / n(x) for x >= 0, finite where both underflow."""
    if x < 5.0:
        scaled = x / _ROOT_TWO
        return 0.5 * _ROOT_TWO_PI * math.erfc(scaled) * math.exp(scaled * scaled)
    # Laplace's continued fraction, just deep enough for double precision.
    denominator = x
    for depth in range(5 + int(130.0 / x), 0, -1):
        denominator = x + depth / denominator
    return 1.0 / denominator


def tail_gap(h: float, t: float) -> float:
    """[N(t - h) - exp(2ht) N(-t - h)] / 2t, and its limit at t = 0.

    This is the difference in Black's formula and in the lookback premium. As written it cancels for
    small t or large h, so it is taken as n(h - t) [R(h - t) - R(h + t)] / 2t, with R the Mills ratio.
    """
    if abs(t) * max(1.0, -h) < 0.02:
        return _tail_gap_series(h, t)
    density = normal_density(h - t)
    first = density * mills_ratio(h - t) if h > t else normal_cdf(t - h)
    second = density * mills_ratio(h + t) if h > -t else math.exp(2.0 * h * t) * normal_cdf(-t - h)
    return (first - second) / (2.0 * t)


def _tail_gap_series(h: float, t: float) -> float:
    """Taylor's series in t. With J(k) = E[(Z - h)^k; Z > h], J(k + 1) = k J(k - 1) - h J(k)."""
    if h > 40.0:
        return 0.0
    density = normal_density(h)
    even = density * mills_ratio(h) if h > 0.0 else normal_cdf(-h)
    odd = density - h * even
    total, weight = odd, 1.0
    for k in (1, 3, 5):
        even = k * even - h * odd
        odd = (k + 1) * odd - h * even
        weight *= t * t / ((k + 1) * (k + 2))
        total += weight * odd
    return total * math.exp(t * (h - 0.5 * t))
