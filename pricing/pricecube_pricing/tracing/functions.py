"""NumPy's functions and methods that are not ufuncs, in terms of those that are."""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from pricecube_pricing.tracing.graph import Node, UntraceableError
from pricecube_pricing.tracing.symbols import FUNCTIONS, Stack, Symbol, Traced, elementwise, reduce, stacked

Function = TypeVar("Function", bound=Callable[..., Any])


def _as(*names: str) -> Callable[[Function], Function]:
    def register(function: Function) -> Function:
        FUNCTIONS.update(dict.fromkeys(names, function))
        return function

    return register


for _names, _ufunc in {
    "sum": np.add,
    "prod": np.multiply,
    "max amax": np.maximum,
    "min amin": np.minimum,
}.items():
    _as(*_names.split())(functools.partial(reduce, _ufunc))
_as("cumsum")(functools.partial(reduce, np.add, running=True))
_as("cumprod")(functools.partial(reduce, np.multiply, running=True))
_as("any")(lambda values, axis=None: reduce(np.logical_or, values != 0, axis))
_as("all")(lambda values, axis=None: reduce(np.logical_and, values != 0, axis))
_as("count_nonzero")(lambda values, axis=None: reduce(np.add, values != 0, axis))
_as("where")(lambda condition, a, b: elementwise(np.where, condition, a, b))
_as("copy")(lambda values: values)
_as("shape")(lambda values: values.shape)
_as("ndim")(lambda values: values.ndim)
_as("stack")(lambda items: Stack(items))
_as("zeros_like")(lambda values, dtype=float: np.zeros(values.shape, dtype))
_as("ones_like")(lambda values, dtype=float: np.ones(values.shape, dtype))
_as("full_like")(lambda values, value: np.full(values.shape, float(value)))


@_as("astype")
def _as_type(values: Any, kind: Any) -> Any:
    if np.dtype(kind) == bool:
        return values != 0
    if np.dtype(kind) != float and not (isinstance(values, Symbol) and values.node.is_truth):
        raise UntraceableError("kernels hold 64-bit floats; use np.floor for a whole number")
    return values * 1.0


@_as("clip")
def _clip(values: Any, a_min: Any = None, a_max: Any = None, min: Any = None, max: Any = None) -> Any:
    for function, limit in (
        (np.maximum, min if a_min is None else a_min),
        (np.minimum, max if a_max is None else a_max),
    ):
        values = values if limit is None else elementwise(function, values, limit)
    return values


@_as("mean")
def _mean(values: Any, axis: Any = None) -> Any:
    return reduce(np.add, values, axis) / stacked(values).shape[axis]


@_as("var")
def _variance(values: Any, axis: Any = None, ddof: int = 0) -> Any:
    return reduce(np.add, (values - _mean(values, axis)) ** 2, axis) / (values.shape[axis] - ddof)


@_as("std")
def _deviation(values: Any, axis: Any = None, ddof: int = 0) -> Any:
    return np.sqrt(_variance(values, axis, ddof))


@_as("diff")
def _differences(values: Any, n: int = 1, axis: int = -1) -> Any:
    if axis % values.ndim or n != 1 or values.ndim == 1:
        raise UntraceableError("kernels have np.diff only once and along axis=0")
    return values[1:] - values[:-1]


@_as("dot")
def _weighted_sum(weights: Any, values: Any) -> Any:
    if isinstance(weights, Traced) or values.ndim != 2:
        raise UntraceableError("kernels have `weights @ values` only for fixed weights; write the sum out")
    if np.ndim(weights) == 2:
        return Stack([_weighted_sum(row, values) for row in weights])
    return reduce(np.add, np.asarray(weights, dtype=float)[:, None] * values, 0)


@_as("interp")
def _interpolate(x: Any, xp: Any, fp: Any) -> Any:
    places, heights = np.asarray(xp, dtype=float), np.asarray(fp, dtype=float)
    if isinstance(x, Stack):
        return Stack([_interpolate(item, places, heights) for item in x.items])
    if not isinstance(x, Symbol):
        return np.interp(x, places, heights)
    if (np.diff(places) <= 0).any():
        raise UntraceableError("the points of np.interp must ascend")
    graph, table = x.graph, np.concatenate([places, heights, np.diff(heights) / np.diff(places), [0.0]])
    if not x.node.varies:
        name = f"interp {graph.constant(table)}"
        return Symbol(graph, graph.apply(name, (x.number,), lambda at: np.interp(at, places, heights)))
    return Symbol(graph, graph.add(Node("interp", (x.number, graph.constant(table)), None, x.node.rows)))


class Normal:
    """Stands in for `scipy.stats.norm`, whose own methods insist on arrays."""

    def cdf(self, x: Any, loc: Any = 0.0, scale: Any = 1.0) -> Any:
        from scipy.special import ndtr

        return ndtr((x - loc) / scale)

    def sf(self, x: Any, loc: Any = 0.0, scale: Any = 1.0) -> Any:
        return self.cdf(loc, x, scale)

    def pdf(self, x: Any, loc: Any = 0.0, scale: Any = 1.0) -> Any:
        return np.exp(-0.5 * ((x - loc) / scale) ** 2) / (scale * math.sqrt(2 * math.pi))

    def __getattr__(self, name: str) -> Any:
        from scipy.stats import norm

        return getattr(norm, name)
