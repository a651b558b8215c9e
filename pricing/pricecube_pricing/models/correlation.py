"""Correlation matrices: checking them, and factoring them even when singular."""

import functools
from typing import Any, TypeAlias

import numpy as np

from pricecube_pricing import checks
from pricecube_pricing.simd.arrays import Array

Correlation: TypeAlias = float | tuple[tuple[float, ...], ...]

_KEY = "model.correlation"
_ROUNDING = 1e-10


def check(key: str, value: Any) -> Correlation:
    entry = checks.number(-1 - _ROUNDING, 1 + _ROUNDING)
    if not checks.is_list(value):
        return float(checks.correlation(key, value))
    rows: Correlation = checks.list_of(checks.list_of(entry, 1_000), 1_000)(key, value)
    return rows


def as_matrix(correlation: Correlation, assets: int) -> Array:
    if not isinstance(correlation, tuple):
        return np.where(np.eye(assets, dtype=bool), 1.0, correlation)
    if len(correlation) != assets or any(len(row) != assets for row in correlation):
        raise checks.refuse(_KEY, correlation, f"must be a number, or {assets} rows of {assets}")
    matrix = np.array(correlation)
    if max(np.abs(matrix - matrix.T).max(), np.abs(matrix.diagonal() - 1).max()) > _ROUNDING:
        raise checks.refuse(_KEY, correlation, "must be symmetric, with ones on its diagonal")
    return matrix.clip(-1, 1)


@functools.lru_cache(maxsize=256)
def loadings(correlation: Correlation, assets: int) -> Array:
    """Lower-triangular L with L L' = correlation: Cholesky's, with zero columns where it is singular."""
    matrix = as_matrix(correlation, assets)
    smallest = np.linalg.eigvalsh(matrix)[0]
    if smallest < -_ROUNDING:
        fix = f"no {assets} assets can be so correlated: the smallest eigenvalue is {smallest:.4g}, below 0"
        raise checks.refuse(_KEY, correlation, fix)
    lower = np.zeros((assets, assets))
    for column in range(assets):
        rest = matrix[column:, column] - (lower[column:] * lower[column]).sum(axis=1)
        if rest[0] > _ROUNDING:
            lower[column:, column] = rest / np.sqrt(rest[0])
    normalised: Array = lower / np.sqrt((lower**2).sum(axis=1, keepdims=True))
    return normalised
