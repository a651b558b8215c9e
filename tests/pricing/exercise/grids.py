"""Bermudan values of one price in any diffusion, by finite differences, without any of pricecube's code."""

import itertools

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_banded


class Grid:
    """dS = drift(t, S) dt + deviation(t, S) dW on `prices`, discounted at rate(t).

    `dates` are those of exercise. drops[time] is taken off the price then, after exercise if `before_drops`.
    """

    def __init__(
        self, sign, strike, dates, prices, drift, deviation, rate, drops=None, before_drops=True, knots=()
    ):
        drops, payoffs = drops or {}, np.maximum(sign * (prices - strike), 0)
        times = sorted({0.0, *dates, *(time for time in (*drops, *knots) if time < dates[-1])})
        values, self.boundary = np.zeros_like(prices), {}

        def exercised(time):
            if (chosen := (payoffs > values + 1e-9) & (payoffs > 0)).any():
                self.boundary[time] = prices[chosen][0 if sign > 0 else -1]
            return np.maximum(values, payoffs)

        for start, end in reversed(list(itertools.pairwise(times))):
            values = exercised(end) if end in dates else values
            if end in drops:
                values = np.interp(np.maximum(prices - drops[end], 0), prices, values)
                values = exercised(end) if before_drops else values
            count = max(round(300 * (end - start) / times[-1]), 8)
            # Crank and Nicolson's, after small implicit steps that damp the kink.
            time, step = end, (end - start) / count
            for length, implicit in [(step / 4, 1.0)] * 4 + [(step, 0.5)] * (count - 1):
                middle = time - length / 2
                bands = length * _generator(
                    prices, drift(middle, prices), deviation(middle, prices), rate(middle)
                )
                moved = bands[1] * values
                moved[:-1] += bands[0, 1:] * values[1:]
                moved[1:] += bands[2, :-1] * values[:-1]
                identity = np.array([[0.0], [1.0], [0.0]])
                values = solve_banded((1, 1), identity - implicit * bands, values + (1 - implicit) * moved)
                time -= length
        self.waiting, self._payoff = (
            CubicSpline(prices, values),
            lambda spot: (0 in dates) * sign * (spot - strike),
        )

    def price(self, spot):
        return max(float(self.waiting(spot)), self._payoff(spot))


def _generator(prices, drifts, deviations, rate):
    """As bands. At each end the value is taken to be linear."""
    drifts, variances = np.broadcast_arrays(drifts, deviations**2, prices)[:2]
    below, above = np.diff(prices)[:-1], np.diff(prices)[1:]
    down = np.append(
        (variances[1:-1] - drifts[1:-1] * above) / (below * (below + above)), -drifts[-1] / above[-1]
    )
    up = np.append(drifts[0] / below[0], (variances[1:-1] + drifts[1:-1] * below) / (above * (below + above)))
    return np.array([[0, *up], -np.append(up, 0) - np.append(0, down) - rate, [*down, 0]])
