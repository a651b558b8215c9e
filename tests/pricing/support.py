"""Checks that the pricing tests share."""

import math

import numpy as np

GBM = {"name": "gbm", "spot": 100, "rate": 0.05, "dividend": 0.02, "volatility": 0.3}
ESTIMATORS = (
    *("plain", "antithetic", "control", "conditional", "importance", "stratified", "sobol", "auto"),
    *("antithetic+control", "antithetic+conditional+control", "sobol+control", "sobol+importance"),
)


def assert_within_error(value, standard_error, truth, tolerance=0.0):
    assert abs(value - truth) <= tolerance + 4 * standard_error, f"{value} ± {standard_error} against {truth}"


def assert_price(estimate, truth, tolerance=0.0):
    assert_within_error(estimate.price, estimate.stderr, truth, tolerance)


def assert_agree(first, second):
    """For estimates from different seeds."""
    assert_within_error(first.price, math.hypot(first.stderr, second.stderr), second.price)


def numpy_paths(times, paths=200_000, model=GBM):
    """Prices [path, date] with time zero first, made without any of pricecube's code."""
    lengths = np.diff([0, *times])
    shocks = np.random.default_rng(1).standard_normal((paths, len(lengths)))
    drift = model["rate"] - model["dividend"] - model["volatility"] ** 2 / 2
    logs = np.cumsum(drift * lengths + model["volatility"] * np.sqrt(lengths) * shocks, axis=1)
    return model["spot"] * np.exp(np.column_stack([np.zeros(paths), logs]))


def assert_matches_samples(estimate, samples):
    error = math.hypot(estimate.stderr, samples.std() / math.sqrt(len(samples)))
    assert_within_error(estimate.price, error, samples.mean())


SURFACE = {
    "times": [0.25, 0.5, 1.0],
    "strikes": [70, 85, 100, 115, 130],
    "volatilities": [
        [0.3, 0.245, 0.2, 0.18, 0.18],
        [0.285, 0.24, 0.205, 0.185, 0.18],
        [0.27, 0.237, 0.21, 0.192, 0.183],
    ],
}
