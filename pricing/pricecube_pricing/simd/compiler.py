"""Compiles kernels, written or generated, and keeps them on disk."""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import tempfile
import threading
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite
import numba
from numba.core.caching import FunctionCache
from numba.core.registry import cpu_target
from numba.core.sigutils import normalize_signature

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE_FOLDER = Path(__file__).parents[1]
_OWN_IMPORT = re.compile(rb"^from pricecube_pricing\.([\w.]+) import", re.MULTILINE)
_generating = threading.Lock()
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, but a full disk, a damaged entry or a race between workers only costs a compilation."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            loaded = super().load_overload(signature, context)
        except Exception:
            return None
        # Two processes that save at once can file one signature's code under another's.
        return loaded if loaded and loaded.signature.args == normalize_signature(signature)[0] else None

    def save_overload(self, signature: Any, data: Any) -> None:
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(signature, data)


def inline(function: Function) -> Function:
    """Compile a helper that only kernels call."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no array. It then counts no references, which makes its slices free."""
    return kernel(function, _nrt=False)


def kernel(function: Function, **options: bool) -> Function:
    """Compile a function that Python calls, on first use, and keep the machine code on disk."""
    compiled = numba.njit(nogil=True, **_OPTIONS, **options)(function)
    root = _cache_root()
    if root is not None:
        users_folder = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(root / _source_hash(Path(function.__code__.co_filename)))
        try:
            with contextlib.suppress(RuntimeError):
                compiled._cache = _Cache(function)
        finally:
            numba.config.CACHE_DIR = users_folder
    return cast(Function, compiled)


def generated_kernel(source: str) -> Callable[..., None]:
    with _generating:  # or else two threads would each compile their own
        return _generated(source)


@functools.cache
def _generated(source: str) -> Callable[..., None]:
    """The function `traced` in this source. Numba caches only what has a file, so the source is given one."""
    module = types.ModuleType(f"pricecube_traced_{hashlib.sha256(source.encode()).hexdigest()[:20]}")
    file = module.__name__
    if root := _cache_root():
        path = root / f"{module.__name__}.py"
        with contextlib.suppress(OSError):
            if not path.is_file() or path.read_bytes() != source.encode():
                with tempfile.NamedTemporaryFile(dir=root, delete=False) as written:
                    written.write(source.encode())
                os.replace(written.name, path)
            file = str(path)
    sys.modules[module.__name__] = module
    exec(compile(source, file, "exec"), vars(module))
    traced: Callable[..., None] = lean_kernel(module.traced)
    return traced


def _target_name() -> str:
    """Numba tells CPUs apart within a folder, but mixes them up when two machines save at once."""
    triple, cpu, features = cpu_target.target_context.codegen().magic_tuple()
    target = f"{triple} {cpu} {features} {numba.__version__} {llvmlite.__version__}"
    return f"{sys.implementation.cache_tag}-{hashlib.sha256(target.encode()).hexdigest()[:12]}"


@functools.cache
def _cache_root() -> Path | None:
    """The first writable cache folder. Without one, kernels compile anew in each process."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for folder in (os.environ.get("NUMBA_CACHE_DIR"), user_cache):
        if folder and os.path.isabs(folder):
            root = Path(folder, "pricecube", _target_name())
            with contextlib.suppress(OSError):
                root.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=root).close()
                return root
    return None


@functools.cache
def _read(file: Path) -> bytes:
    return file.read_bytes() if file.is_file() else b""


@functools.cache
def _source_hash(file: Path) -> str:
    """Hash a file with all it imports from this package: numba alone misses edits in other files."""
    files, unread = {file}, [file]
    while unread:
        for module in _OWN_IMPORT.findall(_read(unread.pop())):
            imported = _PACKAGE_FOLDER.joinpath(*module.decode().split(".")).with_suffix(".py")
            if imported not in files:
                files.add(imported)
                unread.append(imported)
    return hashlib.sha256(b"".join(map(_read, sorted(files)))).hexdigest()[:16]
