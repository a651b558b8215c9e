"""Tells installed libraries from the user's own modules."""

import functools
import site
import sys
import sysconfig
from pathlib import Path

_INSTALLED = (*map(sysconfig.get_path, ("stdlib", "platstdlib")), *site.getsitepackages())


@functools.lru_cache(maxsize=1024)
def _is_installed(file: str) -> bool:
    path = Path(file)
    return bool({"site-packages", "dist-packages"} & {*path.parts}) or any(
        map(path.is_relative_to, _INSTALLED)
    )


def is_library(module: str | None) -> bool:
    """Whether workers can be expected to import it."""
    if module is None or module == "__main__" or module not in sys.modules:
        return False
    if module.partition(".")[0] in ("pricecube", "pricecube_pricing", *sys.builtin_module_names):
        return True
    file = getattr(sys.modules[module], "__file__", None)
    if file is None:
        return getattr(sys.modules[module], "__spec__", None) is not None and "." in module
    return not file.endswith(".py") or _is_installed(file)
