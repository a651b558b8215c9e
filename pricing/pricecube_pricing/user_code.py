"""Reads, checks and calls the file that holds a user's payoff."""

import functools
import hashlib
import importlib.util
import inspect
import linecache
import sys
import traceback
import types
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pricecube_pricing.checks import refuse
from pricecube_pricing.errors import InputError, choices_hint
from pricecube_pricing.simd.arrays import Array

MAX_BYTES = 1_000_000


class PayoffError(Exception):
    """The user's function raised, or returned something that is not a payoff."""


def digest(source: bytes) -> str:
    return hashlib.sha256(source).hexdigest()


def read(file: str, sha256: str = "") -> bytes:
    try:
        with Path(file).open("rb") as stream:
            source = stream.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise refuse(
            "option.file", file, f"must name the Python file that holds the payoff ({cause})"
        ) from None
    if len(source) > MAX_BYTES:
        raise refuse("option.file", file, f"must be at most {MAX_BYTES:,} bytes")
    if sha256 and digest(source) != sha256:
        change = f"its SHA-256 was {sha256[:12]} and is {digest(source)[:12]}"
        raise refuse("option.file", file, f"has changed ({change}); restore it, or start a new cube")
    return source


def _own_traceback(error: BaseException) -> str:
    """The traceback without our own frame."""
    frames = error.__traceback__.tb_next if error.__traceback__ else None
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()


@functools.lru_cache(maxsize=32)
def load(source: bytes, file: str, name: str) -> Callable[..., Any]:
    module = types.ModuleType(f"pricecube_payoff_{digest(source)[:12]}")
    module.__file__ = file
    sys.modules[module.__name__] = module
    try:
        # Tracebacks then show the user's lines on workers that lack the file.
        linecache.cache[file] = (
            len(source),
            None,
            importlib.util.decode_source(source).splitlines(True),
            file,
        )
        exec(compile(source, file, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise refuse("option.file", file, f"could not be loaded:\n{_own_traceback(error)}") from None
    functions = {key: value for key, value in vars(module).items() if callable(value) and key[0] != "_"}
    if name not in functions:
        raise refuse("option.function", name, f"is not in {file}; {choices_hint(name, functions)}")
    function: Callable[..., Any] = functions[name]
    return function


def argument_names(function: Callable[..., Any]) -> list[str]:
    """Those after the prices."""
    return list(inspect.signature(function).parameters)[1:]


def check_arguments(function: Callable[..., Any], given: Sequence[str], supplied: Sequence[str]) -> None:
    names = argument_names(function)
    try:
        inspect.signature(function).bind(None, **dict.fromkeys([*given, *(set(supplied) & set(names))]))
    except TypeError as error:
        takes = ", ".join(["prices", *names])
        raise InputError(f"option.function({takes}) does not fit the option's keys: {error}") from None


def cash_flows(function: Callable[..., Any], prices: Array, arguments: dict[str, Any]) -> Array:
    """[date, path], for all the dates or for maturity alone."""
    try:
        with np.errstate(all="ignore"):
            result = function(prices, **arguments)
    except (Exception, SystemExit) as error:
        raise PayoffError(_own_traceback(error)) from None
    code = getattr(function, "__code__", None)
    place = (
        f'File "{code.co_filename}", line {code.co_firstlineno}, in {code.co_name}' if code else "the payoff"
    )
    flows = np.asarray(result)
    if flows.dtype.kind not in "biuf" or flows.shape not in (prices.shape[1:], prices.shape):
        raise PayoffError(
            f"{place}: returned {flows.dtype} of shape {flows.shape}. For prices[date, path] of shape "
            f"{prices.shape}, return a number for each path, or for each date and path"
        )
    if not np.isfinite(flows).all():
        raise PayoffError(f"{place}: returned NaN or infinity")
    return np.array(flows, dtype=np.float64, order="C", ndmin=2)
