"""Hashes a function by what it does: its instructions, and all that it captures or looks up.

Its place in a file, its comments and the process that holds it leave the hash alone. Libraries count by name.
"""

import bisect
import copyreg
import dis
import functools
import hashlib
import sys
import types
from collections.abc import Iterator
from typing import Any

from numba.core.dispatcher import Dispatcher

from pricecube_pricing.tracing.libraries import is_library

CachedFunction = type(functools.cache(abs))
# These vary with the layout of the lines, and with whether an import was compiled beside the function.
_IDLE = {"NOP", "PUSH_NULL", "EXTENDED_ARG", "RESUME"}
_SYNONYMS = {"LOAD_METHOD": "LOAD_ATTR"}


def library_name(value: object) -> str | None:
    """`module:name`, if a library holds this very object: a function, a class, or such as SciPy's `norm`."""
    is_named = isinstance(value, type | types.FunctionType | CachedFunction)
    module = (value if is_named else type(value)).__module__
    if not is_library(module) or (module == "builtins" and not is_named):
        return None
    if is_named and "<" not in (name := getattr(value, "__qualname__", "<")):
        return f"{module}:{name}"
    return next((f"{module}:{name}" for name, own in vars(sys.modules[module]).items() if own is value), None)


def _instructions(code: types.CodeType) -> list[dis.Instruction]:
    return [own for own in dis.get_instructions(code) if own.opname not in _IDLE]


def _nested(code: types.CodeType) -> Iterator[dis.Instruction]:
    for instruction in _instructions(code):
        yield instruction
        if isinstance(instruction.argval, types.CodeType):
            yield from _nested(instruction.argval)


def _code_parts(code: types.CodeType) -> list[Any]:
    instructions = _instructions(code)
    place = functools.partial(bisect.bisect_left, [own.offset for own in instructions])

    def argument(own: dis.Instruction) -> Any:
        if own.opcode in dis.hasconst:
            return code.co_consts[own.arg or 0]
        return place(own.argval) if own.opcode in dis.hasjrel else own.argval

    counts = code.co_posonlyargcount, code.co_argcount, code.co_kwonlyargcount
    guarded = [list(map(place, entry[:3])) for entry in getattr(dis.Bytecode(code), "exception_entries", ())]
    steps = [(_SYNONYMS.get(own.opname, own.opname), argument(own)) for own in instructions]
    return [counts, code.co_varnames, guarded, steps]


class Fingerprint:
    """Raises, as pickling would, for a value that cannot be copied."""

    def __init__(self, function: object) -> None:
        self.modules: set[str] = set()  # the user's own, and the files of their code
        self.files: set[str] = set()
        self._open: list[int] = []
        self.digest = self._of(function, frozenset()).hex()

    def _of(self, value: Any, names: frozenset[str]) -> bytes:
        """`names` are the attributes that the function in hand may look up."""
        if value is None or value is ... or type(value) in (bool, int, float, complex, str):
            return hashlib.sha256(ascii(value).encode()).digest()
        if type(value) in (bytes, bytearray):
            return hashlib.sha256(b"bytes " + value).digest()
        if id(value) in self._open:
            return self._of(("again", self._open[::-1].index(id(value))), names)
        self._open.append(id(value))
        if isinstance(value, types.FunctionType):
            names = frozenset(own.argval for own in _nested(value.__code__) if isinstance(own.argval, str))
        digests = [self._of(part, names) for part in self._parts(value, names)]
        self._open.pop()
        ordered = sorted(digests) if isinstance(value, set | frozenset) else digests
        return hashlib.sha256(type(value).__name__.encode() + b"".join(ordered)).digest()

    def _parts(self, value: Any, names: frozenset[str]) -> list[Any]:
        if type(value) in (tuple, list) or isinstance(value, set | frozenset):
            return list(value)
        if type(value) in (dict, types.MappingProxyType):
            return list(value.items())
        if isinstance(value, types.CodeType):
            return _code_parts(value)
        if isinstance(value, types.ModuleType):
            if is_library(value.__name__):
                return [value.__name__]
            self.modules.add(value.__name__)
            return [(name, vars(value)[name]) for name in sorted(names & vars(value).keys())]
        if name := library_name(value):
            return [name]
        if isinstance(value, types.FunctionType):
            return self._function_parts(value)
        if isinstance(value, type):
            self.modules.add(value.__module__)
            own = {name: item for name, item in vars(value).items() if _does_something(name, item)}
            return [value.__name__, value.__bases__, own]
        return self._object_parts(value)

    def _function_parts(self, function: types.FunctionType) -> list[Any]:
        code, known = function.__code__, function.__globals__
        self.modules.add(function.__module__)
        self.files.add(code.co_filename)
        asked = {own.argval for own in _nested(code) if own.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        looked_up = [(name, known[name]) for name in sorted(asked & known.keys())]
        captured = [cell.cell_contents for cell in function.__closure__ or ()]
        return [code, function.__defaults__, function.__kwdefaults__, vars(function), looked_up, captured]

    def _object_parts(self, value: Any) -> list[Any]:
        if isinstance(value, CachedFunction | Dispatcher | staticmethod | classmethod):
            return [value.py_func if isinstance(value, Dispatcher) else value.__wrapped__]
        if isinstance(value, property | functools.cached_property):
            return [value.fget if isinstance(value, property) else value.func]
        reducer: Any = copyreg.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return [reduced]
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _does_something(name: str, item: object) -> bool:
    """Of what a class holds, all but Python's own bookkeeping."""
    if name.startswith("__annotate"):  # from Python 3.14, a function that gives the annotations
        return False
    if name.startswith("__") or name == "_abc_impl":
        return isinstance(item, types.FunctionType | staticmethod | classmethod)
    return not type(item).__name__.endswith(("_descriptor", "_tuplegetter"))
