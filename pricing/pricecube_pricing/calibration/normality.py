"""Anderson-Darling and Lilliefors tests of normality, the mean and variance being fitted."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

FEWEST_VALUES = 8
NULL_SAMPLES = 4999
# Rescaled for sample size, both statistics are all but at their limiting law by here.
LARGEST_SIMULATED_SIZE = 200


@dataclass(frozen=True)
class NormalityTest:
    statistic: float
    p_value: float


def anderson_darling(values: NDArray[np.float64]) -> NormalityTest:
    scores = _sorted_scores(values)
    weights = (2 * np.arange(len(scores)) + 1) / len(scores)
    log_tails = special.log_ndtr(scores) + special.log_ndtr(-scores[::-1])
    return _tested("ad", -len(scores) - float(np.sum(weights * log_tails)), len(scores))


def lilliefors(values: NDArray[np.float64]) -> NormalityTest:
    """Kolmogorov-Smirnov. Its usual p-value is far too large when the parameters come from the data."""
    distance = stats.ks_1samp(_sorted_scores(values), special.ndtr, method="asymp").statistic
    return _tested("ks", float(distance), len(values))


def _sorted_scores(values: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.sort((values - values.mean()) / values.std(ddof=1))


def _tested(name: str, statistic: float, count: int) -> NormalityTest:
    null = _null_distribution(name, min(count, LARGEST_SIMULATED_SIZE))
    as_extreme = int(np.sum(null >= _rescaled(name, statistic, count)))
    return NormalityTest(statistic, (as_extreme + 1) / (NULL_SAMPLES + 1))


def _rescaled(name: str, statistic: float, count: int) -> float:
    """Remove the leading effect of the sample size."""
    if name == "ad":
        return statistic * (1 + 0.75 / count + 2.25 / count**2)
    return math.sqrt(count) * statistic + 1 / (6 * math.sqrt(count))


@functools.lru_cache(maxsize=32)
def _null_distribution(name: str, count: int) -> NDArray[np.float64]:
    # The null law depends on the size alone, so any sample of that size serves.
    simulated = stats.goodness_of_fit(
        stats.norm, np.arange(float(count)), statistic=name, n_mc_samples=NULL_SAMPLES, rng=0
    )
    return np.array([_rescaled(name, statistic, count) for statistic in simulated.null_distribution])
