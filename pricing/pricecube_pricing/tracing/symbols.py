"""Stand-ins for arrays, which record what NumPy is asked to do with them.

A `Symbol` is [path] or [date, path], or one number if it is the same on every path. A `Stack` adds a short
leading axis, of assets or factors, and is unrolled.
"""

import functools
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from pricecube_pricing.tracing.graph import Graph, Node, UntraceableError
from pricecube_pricing.tracing.operations import CODE, ON_TRUTHS

PATHS = 131  # the length of a symbol's last axis; unlike that of any other

_MIXES_PATHS = "it mixes paths; reduce over the dates alone, with axis=0"
_ALL = slice(None)

# NumPy's functions that are not ufuncs, by name; see functions.py.
FUNCTIONS: dict[str, Callable[..., Any]] = {}


class OneStepError(UntraceableError):
    """Python looked at a value that differs from step to step."""


class Traced(np.lib.mixins.NDArrayOperatorsMixin):
    shape: tuple[int, ...]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("a number has no length")
        return self.shape[0]

    def __getitem__(self, index: Any) -> Any:
        raise NotImplementedError

    def __iter__(self) -> Iterator[Any]:
        return (self[row] for row in range(len(self)))

    def __setitem__(self, index: Any, value: Any) -> None:
        raise UntraceableError("it assigns to part of an array; write np.where(condition, new, old)")

    def _value(self, advice: str) -> Any:
        raise UntraceableError(advice)

    def __bool__(self) -> bool:
        return bool(
            self._value("it branches on a price; write np.where(condition, a, b) or np.maximum(a, b)")
        )

    def __float__(self) -> float:
        return float(self._value("it takes a price as one number; use NumPy's function in place of math's"))

    def __int__(self) -> int:
        return int(float(self))

    def __index__(self) -> int:
        if not float(self).is_integer():
            raise TypeError("an index must be a whole number")
        return int(self)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.asarray(
            self._value("it makes a new array of prices; use np.stack, or keep them apart"), dtype
        )

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if not all(isinstance(target, Traced) for target in options.pop("out", ())):
            raise UntraceableError("it changes an array in place; write `a = a + b` for `a += b`")
        if method in ("reduce", "accumulate") and options.keys() <= {"axis", "dtype"}:
            return reduce(ufunc, operands[0], options.get("axis", 0), running=method == "accumulate")
        if method != "__call__" or options:
            raise UntraceableError(f"kernels have np.{ufunc.__name__} only in its plain form")
        return FUNCTIONS["dot"](*operands) if ufunc is np.matmul else elementwise(ufunc, *operands)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        if function.__name__ not in FUNCTIONS:
            raise UntraceableError(f"kernels lack np.{function.__name__}; write it with those that they have")
        return FUNCTIONS[function.__name__](*arguments, **options)

    def __getattr__(self, name: str) -> Any:
        if name in FUNCTIONS:
            return functools.partial(FUNCTIONS[name], self)
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        raise UntraceableError(f"kernels lack an array's `{name}`; write it with what they have")


class Symbol(Traced):
    def __init__(self, graph: Graph, number: int) -> None:
        self.graph, self.number, self.node = graph, number, graph.nodes[number]
        self.shape = (*[self.node.rows or 0] * (self.node.rows is not None), *[PATHS] * self.node.varies)

    def _value(self, advice: str) -> Any:
        if self.node.varies:
            raise UntraceableError(advice)
        if np.ndim(value := self.graph.values[self.number]):
            raise OneStepError("it branches on the time; write np.where(condition, a, b)")
        self.graph.is_general = False
        return value

    def derived(
        self, operation: str, detail: Any, rows: int | None, is_truth: bool | None = None
    ) -> "Symbol":
        is_truth = self.node.is_truth if is_truth is None else is_truth
        return Symbol(
            self.graph, self.graph.add(Node(operation, (self.number,), detail, rows, True, is_truth))
        )

    def __getitem__(self, index: Any) -> Any:
        first, *rest = index if isinstance(index, tuple) else (index,)
        if self.node.rows is None or any(not (part is ... or _is_all(part)) for part in rest):
            raise UntraceableError("it picks out paths; use np.where, and index the dates alone")
        if isinstance(first, slice):
            rows = range(self.node.rows)[first]
            return self.derived("slice", (rows.start, rows.step), len(rows))
        if _is_whole(first):
            return self.derived("slice", (range(self.node.rows)[first], 0), None)
        raise UntraceableError("it indexes by an array; use a slice or a whole number")


class Stack(Traced):
    def __init__(self, items: Sequence[Any]) -> None:
        self.items = [stacked(item) for item in items]
        self.shape = (len(items), *max(map(_shape, self.items), key=len))

    def __getitem__(self, index: Any) -> Any:
        first, *rest = index if isinstance(index, tuple) else (index,)
        if not (isinstance(first, slice) or _is_whole(first)):
            raise UntraceableError("it indexes by an array; use a slice or a whole number")

        def inner(item: Any) -> Any:
            return item if all(map(_is_all, rest)) else item[tuple(rest)]

        return (
            Stack([*map(inner, self.items[first])]) if isinstance(first, slice) else inner(self.items[first])
        )


def _is_whole(index: Any) -> bool:
    return isinstance(index, int | np.integer) or (isinstance(index, Symbol) and not index.shape)


def _is_all(index: Any) -> bool:
    return isinstance(index, slice) and index == _ALL


def _shape(value: Any) -> tuple[int, ...]:
    return value.shape if isinstance(value, Traced) else np.shape(value)


def _holds_symbols(value: Any) -> bool:
    return isinstance(value, Traced) or (isinstance(value, list | tuple) and any(map(_holds_symbols, value)))


def stacked(value: Any) -> Any:
    """A list of symbols is one array to NumPy."""
    if isinstance(value, list | tuple):
        return Stack(value) if _holds_symbols(value) else np.array(value)
    return value


def number_in(graph: Graph, value: Any) -> int:
    if isinstance(value, Symbol):
        return value.number
    array = np.asarray(value)
    if array.ndim:
        if array.ndim > 2 or array.shape[-1] not in (1, PATHS) or (array != array[..., :1]).any():
            raise UntraceableError("it uses numbers of its own that differ from path to path")
        array = array[..., 0]
    return graph.constant(array.item() if array.size == 1 else array)


def elementwise(function: Any, *given: Any) -> Any:
    operands = [stacked(operand) for operand in given]
    shapes = [_shape(operand) for operand in operands]
    depth = max(map(len, shapes))
    if any(isinstance(operand, Stack) and operand.ndim == depth for operand in operands):
        length = max(shape[0] for shape in shapes if len(shape) == depth)
        leads = [len(shape) == depth for shape in shapes]
        return Stack(
            [
                elementwise(
                    function,
                    *(
                        own[at * (len(own) > 1)] if led else own
                        for own, led in zip(operands, leads, strict=True)
                    ),
                )
                for at in range(length)
            ]
        )
    symbols = [operand for operand in operands if isinstance(operand, Symbol)]
    if any(isinstance(operand, Stack) for operand in operands):
        raise UntraceableError("it spreads a list over the dates; take its elements one by one")
    if not any(symbol.node.varies for symbol in symbols) and (depth or not symbols):
        return function(*map(np.asarray, operands))  # a table that is made of parameters
    graph, name = symbols[0].graph, function.__name__
    if name == "power" and symbols[0].node.varies and (short := _short_power(*operands)) is not None:
        return short
    numbers = tuple(number_in(graph, operand) for operand in operands)
    if all(graph.nodes[number].is_truth for number in numbers):
        name = ON_TRUTHS.get(name, name)
    if name not in CODE and any(symbol.node.varies for symbol in symbols):
        raise UntraceableError(f"kernels lack {name}; write it with the functions that they have")
    return Symbol(graph, graph.apply(name, numbers, function))


def _short_power(base: Any, exponent: Any) -> Any:
    if not isinstance(exponent, int | float) or exponent not in (0.5, 1, 2, 3, 4, -0.5, -1, -2):
        return None
    size = np.sqrt(base) if abs(exponent) < 1 else functools.reduce(operator.mul, [base] * int(abs(exponent)))
    return size if exponent > 0 else 1 / size


def reduce(function: Any, given: Any, axis: Any = None, *, running: bool = False) -> Any:
    """Along one axis, which is not that of the paths. A `running` one keeps each partial result."""
    values = stacked(given)
    if (
        axis is None
        or not isinstance(axis, int)
        or (axis % values.ndim == values.ndim - 1 and values.shape[-1] == PATHS)
    ):
        raise UntraceableError(_MIXES_PATHS)
    if isinstance(values, Stack):
        if axis := axis % values.ndim:
            return Stack([reduce(function, item, axis - 1, running=running) for item in values.items])
        partial = [values.items[0] * 1.0 if function is np.add else values.items[0]]
        for item in values.items[1:]:
            partial.append(elementwise(function, partial[-1], item))
        return Stack(partial) if running else partial[-1]
    if not (values.node.rows and function.__name__ in CODE):
        raise UntraceableError(f"kernels cannot reduce this by {function.__name__}")
    is_truth = function.__name__.startswith("logical") or (
        values.node.is_truth and function in (np.maximum, np.minimum)
    )
    return values.derived(
        "running" if running else "reduce", function.__name__, values.node.rows if running else None, is_truth
    )
