"""Yearly mean and volatility of log returns."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri


@dataclass(frozen=True)
class ReturnEstimates:
    yearly_mean: float
    volatility: float
    ci_low: float
    ci_high: float


def log_returns(prices: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.diff(np.log(prices))


def estimate_returns(returns: NDArray[np.float64], periods_per_year: float) -> ReturnEstimates:
    """The sample standard deviation made yearly, with a 95% chi-squared interval."""
    volatility = float(returns.std(ddof=1)) * math.sqrt(periods_per_year)
    freedom = _degrees_of_freedom(returns)
    return ReturnEstimates(
        yearly_mean=float(returns.mean()) * periods_per_year,
        volatility=volatility,
        ci_low=volatility * math.sqrt(freedom / chdtri(freedom, 0.025)),
        ci_high=volatility * math.sqrt(freedom / chdtri(freedom, 0.975)),
    )


def _degrees_of_freedom(returns: NDArray[np.float64]) -> float:
    """2n / (kurtosis - (n-3)/(n-1)), at most n-1: heavy tails make a sample variance less certain."""
    count = len(returns)
    squares = (returns - returns.mean()) ** 2
    if not squares.any():
        return count - 1.0
    kurtosis = float(np.mean(squares**2) / squares.mean() ** 2)
    return min(count - 1.0, 2 * count / (kurtosis - (count - 3) / (count - 1)))
