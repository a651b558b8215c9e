"""Bermudan values by backward quadrature on a grid, made without any of pricecube's code."""

import math

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import correlate1d
from scipy.signal import fftconvolve
from scipy.stats import norm, poisson


class Lattice:
    """One asset under gbm or merton. `intervals[date]`, if given, are the levels to exercise between."""

    def __init__(self, option, model, intervals=None, elapsed=0.0, spacing=1e-3):
        sign, steps = (1 if option["kind"] == "call" else -1), option["steps"]
        rate, volatility, life = model["rate"], model["volatility"], option["maturity"]
        intensity, mean, deviation = (
            model.get(f"jump_{key}", 0) for key in ("intensity", "mean", "volatility")
        )
        drift = rate - model["dividend"] - volatility**2 / 2 - intensity * math.expm1(mean + deviation**2 / 2)
        from_jumps = 2 * abs(mean) + 6 * deviation
        reach = round((7 * volatility * math.sqrt(life) + abs(drift) * life + from_jumps + 0.5) / spacing)
        width = round((8 * volatility * math.sqrt(life / steps) + from_jumps) / spacing)
        prices = option["strike"] * np.exp(spacing * np.arange(-reach, reach + 1))
        moves, jumps = spacing * np.arange(-width, width + 1), np.arange(6)[:, None]

        def weights(length):
            spreads = np.sqrt(volatility**2 * length + jumps * deviation**2)
            density = poisson.pmf(jumps, intensity * length) * norm.pdf(
                moves, drift * length + jumps * mean, spreads
            )
            return density.sum(axis=0)[::-1] / density.sum() * math.exp(-rate * length)

        step, first_step = weights(life / steps), weights(life / steps - elapsed)
        values = payoffs = np.maximum(sign * (prices - option["strike"]), 0)
        self.boundary = np.full(steps, np.nan)
        for date in range(steps - 1, -1, -1):
            waiting = fftconvolve(np.pad(values, width, "edge"), step if date else first_step, "valid")
            exercised = (payoffs > waiting) & (payoffs > 0)
            if intervals is not None:
                exercised = (prices > intervals[date, 0]) & (prices < intervals[date, 1])
            if exercised.any():
                self.boundary[date] = prices[exercised][0 if sign > 0 else -1]
            values = np.where(exercised, payoffs, waiting)
        self.waiting = CubicSpline(prices, waiting)
        self.price = max(float(self.waiting(model["spot"])), sign * (model["spot"] - option["strike"]))


def two_asset_price(option, model, points=4):
    """On a grid of the two independent Brownian motions, with `points` to one step's standard deviation."""
    sign, steps, correlation = (1 if option["kind"] == "call" else -1), option["steps"], model["correlation"]
    length, reach = option["maturity"] / steps, round(5 * points * math.sqrt(steps))
    first, other = np.meshgrid(*[np.arange(-reach, reach + 1) * math.sqrt(length) / points] * 2)
    motions = np.array([first, correlation * first + math.sqrt(1 - correlation**2) * other])
    spots, dividends, volatilities = (
        np.reshape(model[key], (2, 1, 1)) for key in ("spots", "dividends", "volatilities")
    )
    step = norm.pdf(np.arange(-6 * points, 6 * points + 1) / points) / points
    values = np.zeros_like(first)
    for date in range(steps, -1, -1):
        drifts = (model["rate"] - dividends - volatilities**2 / 2) * date * length
        prices = (
            np.reshape(option.get("weights") or [1, 1], (2, 1, 1))
            * spots
            * np.exp(drifts + volatilities * motions)
        )
        level = getattr(np, option["underlying"])(prices, axis=0)
        waiting = correlate1d(correlate1d(values, step, 0, mode="nearest"), step, 1, mode="nearest")
        values = np.maximum(math.exp(-model["rate"] * length) * waiting, sign * (level - option["strike"]))
    return values[reach, reach]
