"""Reads, checks and calls the file that holds a user's payoff, model or estimator."""

import functools
import hashlib
import importlib.util
import inspect
import linecache
import sys
import traceback
import types
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from pricecube_pricing.checks import refuse
from pricecube_pricing.errors import InputError, UserCodeError

MAX_BYTES = 1_000_000
_ADVICE = {
    "truth value of an array": "\nIt gets many paths at once: write np.where(condition, a, b) for `if`, and "
    "np.maximum(a, b) for max.",
    "converted to Python scalars": "\nIt gets many paths at once: use NumPy's functions in place of math's.",
    "'ByTime'": "\nYour function used a curve as a number. A curve is a mapping from years to values.",
}


def digest(source: bytes) -> str:
    return hashlib.sha256(source).hexdigest()


def read(file: str, sha256: str = "", group: str = "option") -> bytes:
    try:
        with Path(file).open("rb") as stream:
            source = stream.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise refuse(
            f"{group}.file", file, f"must name the Python file that holds its code ({cause})"
        ) from None
    if len(source) > MAX_BYTES:
        raise refuse(f"{group}.file", file, f"must be at most {MAX_BYTES:,} bytes")
    if sha256 and digest(source) != sha256:
        change = f"its SHA-256 was {sha256[:12]} and is {digest(source)[:12]}"
        raise refuse(f"{group}.file", file, f"has changed ({change}); restore it, or start a new cube")
    return source


def _own_traceback(error: BaseException) -> str:
    """The traceback without our own frame."""
    frames = error.__traceback__.tb_next if error.__traceback__ else None
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()


@functools.lru_cache(maxsize=32)
def load(source: bytes, file: str, group: str) -> dict[str, Callable[..., Any]]:
    """The functions in a file, by name."""
    module = types.ModuleType(f"pricecube_own_{digest(source)[:12]}")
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
        raise refuse(f"{group}.file", file, f"could not be loaded:\n{_own_traceback(error)}") from None
    return {key: value for key, value in vars(module).items() if callable(value) and key[0] != "_"}


def check_arguments(
    function: Callable[..., Any], label: str, given: Iterable[str], offered: Iterable[str], leading: int = 0
) -> None:
    """It must take all that is `given`, and need no more than is `offered`, after its `leading` arguments."""
    signature = inspect.signature(function)
    asked = set(offered) & set(list(signature.parameters)[leading:])
    try:
        signature.bind(*[None] * leading, **dict.fromkeys([*given, *asked]))
    except TypeError as error:
        takes = ", ".join(signature.parameters)
        raise InputError(f"{label}({takes}) does not fit the keys: {error}") from None


def place_of(function: Callable[..., Any]) -> str:
    code = getattr(function, "__code__", None)
    return (
        f'File "{code.co_filename}", line {code.co_firstlineno}, in {code.co_name}'
        if code
        else repr(function)
    )


def run(function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
    try:
        with np.errstate(all="ignore"):
            return function(*arguments, **keywords)
    except (Exception, SystemExit) as error:
        # NumPy's own words for an `if` on an array, and for math.exp of one, do not say what to write.
        advice = next((text for sign, text in _ADVICE.items() if sign in str(error)), "")
        raise UserCodeError(_own_traceback(error) + advice) from None
