"""Reads a cube that its user saved with xarray, as Zarr or NetCDF: a copy, a selection or a merge."""

import contextlib
import io
import json
import warnings
from typing import Any

import numpy as np
import xarray
from zarr.core.buffer import Buffer, default_buffer_prototype
from zarr.storage import MemoryStore

from pricecube.grid.grid import Grid
from pricecube.store.assembly import STATUS_FLAGS
from pricecube.store.authorship import HDF5, single_file
from pricecube.store.dataset import SAVED, arranged
from pricecube.store.files import Files, StoreError, stays_inside
from pricecube.store.manifest import CHECKSUMS, ROOT_METADATA, read_manifest
from pricecube.store.records import MALFORMED
from pricecube_pricing.checks import shown
from pricecube_pricing.engine.cells import Status, blank, pending_cells
from pricecube_pricing.errors import InputError

# A store must not choose what code reads it: numcodecs has `pickle`, and any package may add more.
_CODECS = {
    *("bytes", "vlen-utf8", "transpose", "sharding_indexed", "shuffle", "delta", "bitround", "quantize"),
    *("fixedscaleoffset", "packbits", "astype", "blosc", "zstd", "gzip", "zlib", "lz4", "bz2", "lzma"),
    *("crc32c", "crc32", "adler32", "fletcher32"),
}
_DESCRIPTIONS = {3: (ROOT_METADATA,), 2: (".zarray", ".zattrs", ".zgroup")}
_UNKNOWN = "unknown"


class _Fetched(dict[str, Buffer]):
    """Holds the metadata that was vetted, and fetches the chunks that Zarr asks for."""

    def __init__(self, files: Files, metadata: dict[str, bytes]) -> None:
        self._files, self._buffer = files, default_buffer_prototype().buffer.from_bytes
        super().__init__({name: self._buffer(data) for name, data in metadata.items()})

    def __missing__(self, name: str) -> Buffer:
        if not name[-1].isdigit() and not name.endswith("/c"):
            raise KeyError(name)
        return self._buffer(self._files.read_all([name])[name])


def _codecs(description: Any) -> set[str]:
    """Those named at any depth, as shards have codecs of their own."""
    if isinstance(description, list):
        return set().union(*map(_codecs, description))
    if not isinstance(description, dict):
        return set() if description is None else {str(description)}
    inner = description.get("configuration", {})
    names = {str(description[key]).removeprefix("numcodecs.") for key in ("id", "name") if key in description}
    return names | _codecs([inner.get("codecs"), inner.get("index_codecs")])


def _zarr(files: Files) -> xarray.Dataset:
    """Consolidated metadata is passed over, as it goes stale."""
    names = [name for name in files.names() if stays_inside(name)]
    version = 2 if ".zgroup" in names else 3
    own = _DESCRIPTIONS[version]
    metadata = files.read_all(f"{name}/{file}" for name in names for file in own)
    for name, data in list(metadata.items()):
        if name.endswith(f"/{own[0]}"):
            node = json.loads(data)
            steps = [node.get(key) for key in ("codecs", "filters", "compressor", "storage_transformers")]
            if others := _codecs(steps) - _CODECS:
                raise ValueError(f"{shown(name)} asks for the codec {shown(min(others))}, which is not run")
            if node.get("node_type") == "group":
                del metadata[name]
    store = MemoryStore(_Fetched(files, metadata | files.read_all(own)), read_only=True)
    with warnings.catch_warnings(action="ignore"):  # about what other Zarr libraries may not read
        return xarray.open_zarr(store, zarr_format=version, consolidated=False, chunks=None).load()  # type: ignore[no-any-return]


def _with_labels(cube: xarray.Dataset) -> xarray.Dataset:
    """Gives back the labels and keys that a selection or a merge dropped, as far as they are known."""
    labels: dict[str, list[Any]] = {}
    with contextlib.suppress(*MALFORMED):
        grid = Grid.from_json(cube.attrs["configuration"])
        labels = grid.coordinates
        for name, key in (pair for axis in grid.axes for pair in zip(axis.names, axis.keys, strict=True)):
            if name in cube.coords:
                cube.variables[name].attrs.setdefault("key", key)
    guesses = {"option": _UNKNOWN, "estimator": _UNKNOWN, "paths": 0}
    if "paths_done" in cube:
        guesses["paths"] = int(cube["paths_done"].fillna(0).values.max(initial=0))
    guesses |= {name: labels[name][0] for name in guesses if len(labels.get(name, ())) == 1}
    cube = cube.assign_coords(
        {name: np.arange(size) for name, size in cube.sizes.items() if name not in cube}
    )
    cube = cube.assign_coords({name: label for name, label in guesses.items() if name not in cube})
    return cube.sortby("paths") if "paths" in cube.dims else cube


def _with_variables(cube: xarray.Dataset) -> xarray.Dataset:
    """Variables that were dropped are blank, and so are the gaps that a merge left, as in a pending cell."""
    standard = [name for name in pending_cells((0,)) if name != "hit_cap" or name in cube]
    present = [name for name in (*standard, *cube.data_vars) if name in cube]
    cells = cube[present[0]]
    has_price = cube["price"].notnull() if "price" in cube else xarray.zeros_like(cells, bool)
    implied = {"status": has_price * Status.DONE.value, "paths_done": has_price * cube["paths"]}
    for name in (*standard, *(str(name) for name in cube.data_vars if str(name).endswith("_reliable"))):
        nothing = blank(name, ())
        values = cube[name] if name in cube else implied.get(name, xarray.DataArray(nothing)).drop_attrs()
        values = values.fillna(nothing.item()).astype(nothing.dtype) if nothing.dtype.kind != "f" else values
        cube[name] = values.broadcast_like(cells).transpose(*cells.dims, ...)
    cube["status"].attrs = dict(STATUS_FLAGS)
    return cube


def read_saved(files: Files) -> xarray.Dataset:
    data = single_file(files)
    manifest = None if data else read_manifest(files)
    try:
        engine = "h5netcdf" if data.startswith(HDF5) else "scipy"
        cube = (
            xarray.load_dataset(io.BytesIO(data), engine=engine) if data else _zarr(files)
        ).drop_encoding()
        if "price" not in cube and not (cube.data_vars and "numerics_version" in cube.attrs):
            raise ValueError("it has no variable `price`")
        plain = {name: own.item() if isinstance(own, np.generic) else own for name, own in cube.attrs.items()}
        cube.attrs = (manifest.fields() if manifest else {}) | plain
        cube.attrs.pop(CHECKSUMS, None)
        cube = arranged(_with_variables(_with_labels(cube)), cube.attrs)
    except (StoreError, InputError):
        raise
    except (*MALFORMED, OSError, RuntimeError, MemoryError) as error:
        raise InputError(f"{files.location}: cannot be read as a cube ({error})") from None
    cube.encoding[SAVED] = True
    return cube
