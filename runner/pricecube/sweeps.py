"""`pricecube.run`, `resume` and `open`."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import xarray

import pricecube.analysis.accessor  # noqa: F401  (registers `cube.pricecube`)
from pricecube.store.dataset import STORE, Tiled
from pricecube.store.location import absolute
from pricecube.store.portable import portable
from pricecube.store.reading import open_tiled

Location = str | os.PathLike[str]


def run(
    overrides: Sequence[str] | Mapping[str, Any] = (),
    out: Location | None = None,
    client: Any = None,
    *,
    config_dir: Location | None = None,
) -> xarray.Dataset:
    """Price a grid, or continue it if `out` holds it already, and return its cube.

    `overrides` are the words of `pricecube run`, such as ["option=asian", "paths=1e4,1e6"], or a mapping,
    such as {"option": "asian", "paths": [1e4, 1e6]}. There a list is a sweep, unless the key takes a list.
    `client` is a Dask client to use instead of `cluster`. The cube is stored at its `encoding["source"]`.
    """
    from pricecube.launch import complete
    from pricecube.prepare import prepare_run

    launch = prepare_run(overrides, out, config_dir)
    return _from(launch.files.location, complete(launch, client))


def resume(
    path: Location,
    overrides: Sequence[str] | Mapping[str, Any] = (),
    client: Any = None,
    *,
    config_dir: Location | None = None,
) -> xarray.Dataset:
    """Finish a stored cube, extended by any new values in `overrides`, and return it."""
    from pricecube.launch import complete
    from pricecube.prepare import prepare_resume

    return _from(path, complete(prepare_resume(path, overrides, config_dir), client))


def open(path: Location) -> xarray.Dataset:
    """Read a cube, finished or not. Past two million cells, its arrays are Dask's, and are read as needed."""
    return _from(path, open_tiled(path))


def _from(path: Location, found: Tiled | xarray.Dataset) -> xarray.Dataset:
    cube = portable(found, absolute(path)).dataset() if isinstance(found, Tiled) else found
    cube.encoding["source"] = os.fspath(path)
    cube.encoding[STORE] = absolute(path)
    return cube
