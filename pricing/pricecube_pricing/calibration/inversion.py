"""Implied volatilities of arrays of European prices, with a reason wherever there is none."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricecube_pricing.calibration.black import SMALLEST_DEVIATION, implied_deviations, time_values, vegas
from pricecube_pricing.calibration.implied import LARGEST_DEVIATION
from pricecube_pricing.simd.arrays import Array

_BLOCK = 2**14  # prices that stay in the cache together
_ROUNDING = 1e-13  # of an intrinsic value
_SMALLEST_VALUE = 1e-290
_REASONS = np.array(
    [
        "",
        "there is no price",
        "the strike, the forward and the maturity must be above 0",
        "the price is below the discounted intrinsic value of the forward",
        "the price has no time value, so it fixes no volatility",
        "the price is too high for any volatility",
    ],
    dtype=object,
)


class Terms(NamedTuple):
    """Of a call (sign 1) or a put (-1). As arrays, they broadcast."""

    sign: Array | float
    strike: Array | float
    maturity: Array | float
    forward: Array | float
    discount: Array | float


class Inversion(NamedTuple):
    volatility: Array
    vega: Array
    time_value: Array  # the price of the option on the side that is out of the money
    reason: NDArray[np.object_]


def invert(prices: Array, terms: Terms) -> Inversion:
    """Parity turns each price into that of the option which is out of the money, and that is inverted."""
    arrays = np.broadcast_arrays(prices, *terms)
    numbers, faults = np.empty((3, arrays[0].size)), np.empty(arrays[0].size, np.int8)
    with np.errstate(all="ignore"):
        for start in range(0, len(faults), _BLOCK):
            block = slice(start, start + _BLOCK)
            numbers[:, block], faults[block] = _invert(*(own.flat[block].astype(float) for own in arrays))
    volatility, vega, time_value = numbers.reshape(3, *arrays[0].shape)
    return Inversion(volatility, vega, time_value, _REASONS[faults].reshape(arrays[0].shape))


def _invert(*arrays: Array) -> tuple[Array, NDArray[np.int_]]:
    price, sign, strike, maturity, forward, discount = arrays
    unit, floor = discount * forward, discount * np.maximum(sign * (forward - strike), 0)
    rounding = _ROUNDING * floor / unit
    log_strikes, values = np.log(strike / forward), (price - floor) / unit
    least, most = (
        time_values(log_strikes, np.full_like(values, end)) for end in (SMALLEST_DEVIATION, LARGEST_DEVIATION)
    )
    tests = [
        np.isnan(price),
        ~((strike > 0) & (forward > 0) & (maturity > 0) & np.isfinite(log_strikes + maturity + unit)),
        values < -rounding,
        values <= np.maximum(np.maximum(rounding, least), _SMALLEST_VALUE),
        ~(values < most),
    ]
    faults = np.select(tests, list(range(1, len(_REASONS))), 0)
    deviations, roots = np.full_like(values, np.nan), np.sqrt(maturity)
    deviations[faults == 0] = implied_deviations(log_strikes[faults == 0], values[faults == 0])
    return np.array(
        [deviations / roots, unit * roots * vegas(log_strikes, deviations), price - floor]
    ), faults
