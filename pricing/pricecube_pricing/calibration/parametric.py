"""Fits Heston's, Bates's and Merton's parameters to quotes, by their Fourier prices.

Least squares take each quote's miss in implied volatility, in units of half its spread. Several starts are
tried on a sample of the quotes, and the best is refined on all of them.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

from pricecube_pricing.calibration.black import implied_deviations, vegas
from pricecube_pricing.calibration.quotes import Slice, evenly
from pricecube_pricing.formulas.fourier import FIXED_NODES, Complexes, capped_weights
from pricecube_pricing.formulas.heston import heston_log_moment
from pricecube_pricing.formulas.merton import Jumps
from pricecube_pricing.formulas.square_root import SquareRootProcess
from pricecube_pricing.simd.arrays import Array

_HESTON = {
    "v0": (1e-5, 2.9),
    "kappa": (1e-3, 100.0),
    "theta": (1e-5, 2.9),
    "xi": (1e-3, 9.9),
    "rho": (-0.99, 0.99),
}
_JUMPS = {"jump_intensity": (1e-3, 50.0), "jump_mean": (-2.0, 1.0), "jump_volatility": (0.01, 1.5)}
BOUNDS = {"heston": _HESTON, "bates": _HESTON | _JUMPS, "merton": {"volatility": (0.01, 3.0)} | _JUMPS}

_HESTON_STARTS = (
    (2.0, 2.5, -0.7),
    (0.5, 1.5, -0.3),
    (8.0, 8.0, -0.6),
    (3.0, 4.0, 0.3),
)  # kappa, xi / volatility, rho
_JUMP_STARTS = ((0.1, -0.25, 0.2), (0.6, -0.1, 0.1), (4.0, -0.02, 0.04), (0.5, 0.1, 0.15))
_SAMPLED_EXPIRIES, _SAMPLED_STRIKES = 8, 13
_NOMINAL_WIDTH = 1e-3  # of volatility, where bids equal asks
_LEAST_VALUE = 1e-10  # of the forward; below it lies the quadrature's noise
_BUMP = 1e-5


class ParametricFit(NamedTuple):
    parameters: dict[str, float]
    errors: dict[str, float]
    at_bounds: list[str]
    unidentified: list[str]
    prices: list[Array]  # of each slice's quotes


def _log_moment(keys: Mapping[str, float], time: float) -> Complexes:
    z = FIXED_NODES
    if "v0" in keys:
        variance = SquareRootProcess(time, keys["v0"], keys["kappa"], keys["theta"], keys["xi"])
        logs = heston_log_moment(variance, keys["rho"], z)
    else:
        logs = keys["volatility"] ** 2 * time * z * (z - 1) / 2
    if "jump_intensity" in keys:
        jumps = Jumps(*(keys[name] for name in _JUMPS))
        logs = logs + jumps.intensity * time * (
            np.expm1(jumps.log_moment(z)) - z * math.expm1(jumps.log_growth)
        )
    return logs


class _Quotes:
    """Those of all slices in one array, as implied volatilities."""

    def __init__(self, slices: Sequence[Slice]) -> None:
        self.slices = slices
        counts = [len(own.strikes) for own in slices]
        self.starts = np.cumsum([0, *counts[:-1]])
        self.units = np.repeat([own.forward * own.discount for own in slices], counts)
        self.roots = np.repeat([math.sqrt(own.time) for own in slices], counts)
        log_strikes = [own.log_strikes for own in slices]
        self.log_strikes, self._weights = np.concatenate(log_strikes), list(map(capped_weights, log_strikes))
        bids, asks = (
            self.volatilities(np.concatenate(prices) / self.units)
            for prices in ([own.bids for own in slices], [own.asks for own in slices])
        )
        self.middles, halves = (bids + asks) / 2, (asks - bids) / 2
        # A locked market is no more exact than the rest.
        self.widths = np.maximum(halves, np.median(halves) / 4 or _NOMINAL_WIDTH)

    def volatilities(self, values: Array) -> Array:
        volatilities: Array = implied_deviations(self.log_strikes, values) / self.roots
        return volatilities

    def values(self, several: Sequence[Mapping[str, float]]) -> Array:
        """In units of the discounted forward, by quote and set of parameters."""
        capped = []
        for own, weights in zip(self.slices, self._weights, strict=True):
            moments = np.exp([_log_moment(keys, own.time) for keys in several])
            capped.append(weights @ moments.view(np.float64).T)
        most = np.minimum(np.exp(self.log_strikes), 1.0)[:, None]
        values: Array = np.maximum(most - np.concatenate(capped), _LEAST_VALUE)
        return values

    def at_the_money(self, index: int) -> float:
        own = slice(self.starts[index], self.starts[index] + len(self.slices[index].strikes))
        return float(np.interp(0.0, self.log_strikes[own], self.middles[own]))


class _Problem:
    """A point holds the logs of the parameters that are positive, and the others as they are."""

    def __init__(self, model: str, quotes: _Quotes) -> None:
        self.quotes, self.names = quotes, list(BOUNDS[model])
        lows, highs = np.array(list(BOUNDS[model].values())).T
        self.is_logged = lows > 0
        self.lows, self.highs = self.point(lows), self.point(highs)

    def point(self, values: Array) -> Array:
        return np.log(values, out=np.array(values), where=self.is_logged)

    def keys(self, point: Array) -> dict[str, float]:
        return dict(zip(self.names, np.where(self.is_logged, np.exp(point), point).tolist(), strict=True))

    def misses(self, point: Array) -> Array:
        volatilities = self.quotes.volatilities(self.quotes.values([self.keys(point)])[:, 0])
        return (volatilities - self.quotes.middles) / self.quotes.widths

    def slopes(self, point: Array) -> Array:
        quotes = self.quotes
        values = quotes.values([self.keys(own) for own in (point, *(point + _BUMP * np.eye(len(point))))])
        vega = vegas(quotes.log_strikes, implied_deviations(quotes.log_strikes, values[:, 0])) * quotes.roots
        slopes: Array = (values[:, 1:] - values[:, :1]) / (_BUMP * np.maximum(vega, 1e-12) * quotes.widths)[
            :, None
        ]
        return slopes

    def solve(self, start: Mapping[str, float], tolerance: float, most_steps: int) -> OptimizeResult:
        point = np.clip(self.point(np.array([start[name] for name in self.names])), self.lows, self.highs)
        bounds = (self.lows, self.highs)
        return least_squares(self.misses, point, self.slopes, bounds, ftol=tolerance, max_nfev=most_steps)


def fit_parametric(model: str, slices: Sequence[Slice]) -> ParametricFit:
    """`model` is one of BOUNDS, and the slices are by ascending time."""
    sample = _Quotes([_sampled(slices[index]) for index in evenly(len(slices), _SAMPLED_EXPIRIES)])
    problem = _Problem(model, _Quotes(slices))
    found = problem.solve(_best_start(model, sample), 1e-8, 60)
    parameters = {name: float(f"{value:.7g}") for name, value in problem.keys(found.x).items()}
    errors = _errors(found.jac, found.fun, problem.quotes.starts)
    margins = np.minimum(found.x - problem.lows, problem.highs - found.x)
    is_bound = margins < 1e-3 * (problem.highs - problem.lows)
    # Its 95% interval spans a factor of 7, or for a correlation or a mean jump, a width of 0.8.
    is_vague = (errors > np.where(problem.is_logged, 0.5, 0.2)) & ~is_bound
    errors *= np.where(problem.is_logged, list(parameters.values()), 1.0)
    prices = problem.quotes.values([parameters])[:, 0] * problem.quotes.units
    return ParametricFit(
        parameters,
        dict(zip(parameters, errors.tolist(), strict=True)),
        at_bounds=[name for name, own in zip(parameters, is_bound, strict=True) if own],
        unidentified=[name for name, own in zip(parameters, is_vague, strict=True) if own],
        prices=np.split(prices, problem.quotes.starts[1:]),
    )


def _sampled(quotes: Slice) -> Slice:
    kept = evenly(len(quotes.strikes), _SAMPLED_STRIKES)
    return Slice(
        *quotes[:3], quotes.strikes[kept], quotes.is_call[kept], quotes.bids[kept], quotes.asks[kept]
    )


def _best_start(model: str, sample: _Quotes) -> dict[str, float]:
    near, far = sample.at_the_money(0), sample.at_the_money(-1)
    starts = [{"volatility": 0.8 * far}]
    if model != "merton":
        starts = [
            {"v0": near**2, "kappa": kappa, "theta": far**2, "xi": xi * far, "rho": rho}
            for kappa, xi, rho in _HESTON_STARTS
        ]
    if model != "heston":
        diffusions = [starts[0], *([_best_start("heston", sample)] if model == "bates" else [])]
        starts = [own | dict(zip(_JUMPS, jumps, strict=True)) for own in diffusions for jumps in _JUMP_STARTS]
    problem = _Problem(model, sample)
    return problem.keys(min((problem.solve(own, 1e-4, 40) for own in starts), key=lambda found: found.cost).x)


def _errors(slopes: Array, misses: Array, starts: np.ndarray) -> Array:
    """The larger of two standard errors: if the quotes miss independently, and if whole expiries do.

    However well the middles fit, each price may be anywhere within its spread, which has a variance of 1/3.
    """
    information = slopes.T @ slopes
    inverse = np.linalg.inv(information + (1e-13 * information.trace() + 1e-9) * np.eye(len(information)))
    variance = max(misses @ misses / max(len(misses) - len(inverse), 1), 1 / 3)
    moves = np.add.reduceat(slopes * misses[:, None], starts) @ inverse
    errors: Array = np.sqrt(np.maximum(variance * np.diag(inverse), (moves**2).sum(axis=0)))
    return errors
