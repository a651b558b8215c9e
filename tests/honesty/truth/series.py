"""Bounded functions of a log price as Fourier series, which a jump diffusion steps back exactly."""

import math

import numpy as np
from scipy import fft, ndimage

from tests.honesty.truth.quadrature import OutOfReachError

MOST_WORK = 200_000  # terms x dates


class Series:
    """The arithmetic of coefficients on [low, high], which is too wide for a path to feel its ends."""

    def __init__(self, process, gaps, low, high, resolution):
        deviation = min(process.volatility * math.sqrt(min(gaps)), 0.5)
        terms = math.ceil(resolution.frequency / deviation * (high - low) / (2 * math.pi)) + 1
        if terms * len(gaps) > MOST_WORK:
            raise OutOfReachError("the steps are too narrow for so wide a range")
        self.low, self.high, self.width = low, high, high - low
        # A product of a series and a window of twice its band has no alias in the band on this many points.
        self.points = fft.next_fast_len(4 * terms, real=True)
        self.grid = low + self.width / self.points * np.arange(self.points)
        self._double_band = 2j * math.pi / self.width * np.arange(2 * terms)
        self.powers = self._double_band[:terms]
        self._exponent = process.exponent(self.powers)
        self._steps = {}

    def piece(self, low, high, slope=0, shift=0.0, powers=None):
        """exp(slope (x - shift)) between two points, and nothing elsewhere."""
        powers = self.powers if powers is None else powers
        low, high = max(low, self.low), min(high, self.high)
        if low >= high:
            return np.zeros_like(powers)
        start, end = (np.exp(slope * (x - shift) - powers * (x - self.low)) for x in (low, high))
        if slope:
            return (end - start) / ((slope - powers) * self.width)
        return np.concatenate([[high - low], (start - end)[1:] / powers[1:]]) / self.width

    def put(self, log_strike, low=-math.inf, high=math.inf):
        """max(1 - exp(x - log_strike), 0) between two points."""
        high = min(high, log_strike)
        return self.piece(low, high) - self.piece(low, high, 1, log_strike)

    def expected(self, coefficients, gap):
        """The mean of the function one gap later, not discounted."""
        gap = float(f"{gap:.14e}")
        if gap not in self._steps:
            self._steps[gap] = np.exp(gap * self._exponent)
        return coefficients * self._steps[gap]

    def at(self, coefficients, x):
        return 2 * (coefficients @ np.exp(self.powers * (x - self.low))).real - coefficients[0].real

    def values(self, coefficients):
        return fft.irfft(coefficients, self.points, norm="forward")

    def coefficients(self, values):
        return fft.rfft(values, norm="forward")[: self.powers.size]

    def window(self, intervals):
        """What values on the grid are multiplied by, to keep them on these intervals alone."""
        pieces = (self.piece(low, high, powers=self._double_band) for low, high in intervals)
        return self.values(sum(pieces, np.zeros_like(self._double_band)))

    def composed(self, coefficients, places):
        """The function that has, at each point of the grid, this one's value at another place."""
        indices = (places - self.low) / self.width * self.points
        values = ndimage.map_coordinates(self.values(coefficients), [indices], order=5, mode="grid-wrap")
        return self.coefficients(values)


def series_about(process, gaps, resolution, starts=(0.0,)):
    down, up = process.span(sum(gaps), resolution.reach)
    return Series(process, gaps, min(starts) + down, max(starts) + up, resolution)
