"""Calls a function on symbols, and says which of its lines prevented that."""

import functools
import inspect
import sys
import traceback
import types
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from pricecube_pricing.tracing.functions import Normal
from pricecube_pricing.tracing.graph import Graph, UntraceableError
from pricecube_pricing.tracing.libraries import is_library
from pricecube_pricing.tracing.symbols import Symbol

_PURE_PACKAGES = (
    "builtins",
    "numpy",
    "scipy",
    "math",
    "itertools",
    "functools",
    "operator",
    "pricecube_pricing",
)
_DRAWING_NAMES = ("random", "default_rng", "rvs")
_IMPURE_NAMES = ("print", "open", "input", "breakpoint", *_DRAWING_NAMES)


@functools.lru_cache(maxsize=256)
def _names(function: Callable[..., Any]) -> tuple[str, ...] | None:
    """None if it takes any."""
    parameters = inspect.signature(function).parameters
    return None if any(own.kind is own.VAR_KEYWORD for own in parameters.values()) else tuple(parameters)


def asked_for(function: Callable[..., Any], offered: Mapping[str, Any]) -> dict[str, Any]:
    names = _names(function)
    return {name: value for name, value in offered.items() if names is None or name in names}


def is_number(value: Any) -> bool:
    return type(value) in (int, float)


def with_symbols(graph: Graph, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Numbers become symbols, so that one trace serves all their values."""
    return {
        name: Symbol(graph, graph.parameter(name, np.float64(value))) if is_number(value) else value
        for name, value in parameters.items()
    }


def call(function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
    """Whatever goes wrong is untraceable: NumPy will then say whether the function itself is at fault."""
    try:
        with np.errstate(all="ignore"):
            return _with_stand_ins(function)(*arguments, **keywords)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames[1:] if frame.filename == frames[1].filename]
        place = f'"{own[-1].filename}", line {own[-1].lineno}: {own[-1].line}\n' if own else ""
        if isinstance(error, UntraceableError):
            raise type(error)(f"{place}{error}") from None
        raise UntraceableError(f"{place}this needs real arrays; keep to NumPy's arithmetic") from None


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)


def draws_numbers(function: Any) -> bool:
    codes = _codes(function.__code__) if isinstance(function, types.FunctionType) else ()
    return any(name in _DRAWING_NAMES for code in codes for name in code.co_names)


def refuse_side_effects(function: Any, seen: frozenset[Any] = frozenset()) -> None:
    """A kernel would print, wait or draw once, where the function does so on every block."""
    if not isinstance(function, types.FunctionType) or function in seen:
        return
    for code in _codes(function.__code__):
        for name in code.co_names:
            used = function.__globals__.get(name)
            home = used.__name__ if isinstance(used, types.ModuleType) else getattr(used, "__module__", None)
            home = home or type(used).__module__
            is_own = home == function.__module__ or not is_library(home)
            if name in _IMPURE_NAMES or not (is_own or home.partition(".")[0] in _PURE_PACKAGES):
                place = f'"{code.co_filename}", line {code.co_firstlineno}: {code.co_name}'
                raise UntraceableError(f"{place}\nit uses `{name}`, which a kernel cannot; keep to NumPy")
            if is_own:
                is_module = isinstance(used, types.ModuleType)
                for helper in map(vars(used).get, code.co_names) if is_module else [used]:
                    refuse_side_effects(helper, seen | {function})


def _with_stand_ins(function: Any) -> Any:
    """A copy of the function, and of those beside it, that sees our `norm` in place of SciPy's."""
    stats = sys.modules.get("scipy.stats")
    if stats is None or not isinstance(function, types.FunctionType):
        return function
    names = dict(function.__globals__)

    def copied(own: types.FunctionType) -> types.FunctionType:
        copy = types.FunctionType(own.__code__, names, own.__name__, own.__defaults__, own.__closure__)
        copy.__kwdefaults__ = own.__kwdefaults__
        return copy

    for name, value in function.__globals__.items():
        if value is stats.norm:
            names[name] = Normal()
        elif value is stats:
            names[name] = types.SimpleNamespace(**vars(stats) | {"norm": Normal()})
        elif isinstance(value, types.FunctionType) and value.__globals__ is function.__globals__:
            names[name] = copied(value)
    return copied(function)
