"""A function that was given from Python, packed for the workers. Keys and cubes hold only its tag."""

import collections
import contextlib
import dataclasses
import functools
import inspect
import io
import linecache
import marshal
import pickle
import pkgutil
import re
import sys
import threading
import types
import weakref
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import cloudpickle

from pricecube_pricing.errors import InputError, UserCodeError
from pricecube_pricing.own.fingerprint import CachedFunction, Fingerprint, library_name
from pricecube_pricing.tracing.libraries import is_library

_HASH_DIGITS = 16
_TAG = re.compile(rf"\w+@[0-9a-f]{{{_HASH_DIGITS}}}")


@dataclasses.dataclass(frozen=True)
class Packed:
    """A copy, so that nothing done to the original afterwards changes what its tag means."""

    tag: str  # its name and hash, as in payoff@3f9c0a1b2d4e5f60
    arguments: tuple[str, ...]
    pickled: bytes = dataclasses.field(repr=False)

    @property
    def function(self) -> Callable[..., Any]:
        return _unpacked(self.pickled)


# By tag: those that are in use, and the latest, which figures and hedges of a new cube may want.
_known: weakref.WeakValueDictionary[str, Packed] = weakref.WeakValueDictionary()
_latest: collections.deque[Packed] = collections.deque(maxlen=64)
_packing = threading.Lock()


def is_tag(value: object) -> bool:
    return isinstance(value, str) and _TAG.fullmatch(value) is not None


def name_in(tag: str) -> str:
    return tag.partition("@")[0]


def missing(key: str, tag: str) -> InputError:
    return InputError(
        f"{key}={tag}: this function was given from Python, and the cube holds only its hash. Give it again "
        f'from Python, unchanged, as in pricecube.resume(path, {{"{key}": {name_in(tag)}}})'
    )


def find(key: str, tag: str) -> Packed:
    if (packed := _known.get(tag)) is None:
        raise missing(key, tag)
    return packed


def _code(marshalled: bytes, python: tuple[int, int]) -> types.CodeType:
    if python != sys.version_info[:2]:
        raise ValueError(f"it is for Python {python[0]}.{python[1]}")
    code: types.CodeType = marshal.loads(marshalled)
    return code


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, types.CodeType):  # cloudpickle would drop the file's name, which messages need
            return _code, (marshal.dumps(value), sys.version_info[:2])
        if not isinstance(value, type | types.FunctionType) and (name := library_name(value)):
            return pkgutil.resolve_name, (name,)
        if isinstance(value, CachedFunction):
            return functools.cache, (value.__wrapped__,)
        reduced = super().reducer_override(value)
        if isinstance(value, type) and isinstance(reduced, tuple) and len(reduced) > 2:
            # Without its tracking id a class is made anew. With it, the user's own would be overwritten.
            make, (*arguments, _, last), *rest = reduced
            return make, (*arguments, None, last), *rest
        return reduced


@contextlib.contextmanager
def _by_value(names: Iterable[str]) -> Iterator[None]:
    """The user's own modules travel too, since workers may not have them."""
    with _packing, contextlib.ExitStack() as stack:
        for name in {*names} & sys.modules.keys() - cloudpickle.list_registry_pickle_by_value():
            if not is_library(name) and sys.modules[name].__name__ == name:
                cloudpickle.register_pickle_by_value(sys.modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        yield


def pack(key: str, function: Callable[..., Any]) -> Packed:
    named = function.func if isinstance(function, functools.partial) else function
    name = re.sub(r"\W", "", getattr(named, "__name__", type(named).__name__)) or "function"
    stream = io.BytesIO()
    try:
        arguments, fingerprint = tuple(inspect.signature(function).parameters), Fingerprint(function)
        lines = {file: "".join(linecache.getlines(file)) for file in sorted(fingerprint.files)}
        with _by_value(fingerprint.modules):
            _Pickler(stream).dump((function, lines))
    except Exception as error:
        raise InputError(
            f"{key}={name}: it cannot be copied ({error}). It may use numbers, arrays, modules and other "
            "functions, but nothing like an open file or a lock"
        ) from None
    tag = f"{name}@{fingerprint.digest[:_HASH_DIGITS]}"
    packed = _known.setdefault(tag, Packed(tag, arguments, stream.getvalue()))
    _latest.append(packed)
    return packed


@functools.lru_cache(maxsize=256)
def _unpacked(pickled: bytes) -> Callable[..., Any]:
    try:
        function, sources = pickle.loads(pickled)
    except Exception as error:
        raise UserCodeError(
            f"your function could not be loaded ({type(error).__name__}: {error}). Workers need the same "
            "version of Python, and the libraries that it uses"
        ) from None
    for file, text in sources.items():
        if text and not linecache.getlines(file):  # tracebacks then show a notebook's lines on workers too
            linecache.cache[file] = len(text), None, text.splitlines(True), file
    # Its traces are kept under it.
    return functools.partial(function) if function.__hash__ is None else function
