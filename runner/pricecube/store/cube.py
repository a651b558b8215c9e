"""The cube as Zarr files. The root's metadata is written last, and lists the checksum of every other file."""

import json
import zlib

import numpy as np
import xarray
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.core.buffer import Buffer, default_buffer_prototype
from zarr.storage import MemoryStore

from pricecube.store.files import Files
from pricecube.store.manifest import JOURNAL, ROOT_METADATA, root_attributes

_CHECKSUMS = "checksums"
_EMPTY_GROUP = b'{"zarr_format": 3, "node_type": "group"}'  # so that Zarr's listings pass over the journal


def write_cube(files: Files, cube: xarray.Dataset) -> None:
    """Each array is one chunk, so a reader finds the old array or the new one and never a mixture."""
    memory: dict[str, Buffer] = {}
    codecs = [ZstdCodec(level=1), Crc32cCodec()]
    encoding = {
        name: {"chunks": array.shape, "compressors": codecs} for name, array in cube.variables.items()
    }
    cube.to_zarr(
        MemoryStore(memory), zarr_format=3, consolidated=False, encoding=encoding, write_empty_chunks=True
    )
    contents = {name: buffer.to_bytes() for name, buffer in memory.items()}
    root = json.loads(contents.pop(ROOT_METADATA))
    # Readers warn without consolidated metadata, and Zarr warns on writing it.
    arrays = {str(name): json.loads(contents[f"{name}/{ROOT_METADATA}"]) for name in cube.variables}
    root["consolidated_metadata"] = {"kind": "inline", "must_understand": False, "metadata": arrays}
    contents[f"{JOURNAL}/{ROOT_METADATA}"] = _EMPTY_GROUP
    # `status` goes last, so that it never says done beside an older price.
    for name in sorted(contents, key=lambda name: name.startswith("status/")):
        if files.read(name) != contents[name]:
            files.write(name, contents[name])
    del contents[f"{JOURNAL}/{ROOT_METADATA}"]
    root["attributes"][_CHECKSUMS] = json.dumps(
        {name: zlib.crc32(contents[name]) for name in sorted(contents)}
    )
    files.write(ROOT_METADATA, json.dumps(root, indent=1).encode())


def read_cube(files: Files) -> xarray.Dataset | None:
    """None if any part is missing, damaged or from another write. Zarr reads a missing chunk as zeros."""
    attributes = root_attributes(files)
    try:
        checksums = json.loads(attributes.pop(_CHECKSUMS))
        contents = {name: files.read(name) or b"" for name in checksums if ".." not in name.split("/")}
        if {name: zlib.crc32(data) for name, data in contents.items()} != checksums:
            return None
    except (ValueError, LookupError, TypeError):
        return None
    # The arrays' own metadata was checked above, and the root's consolidated copy was not.
    contents[ROOT_METADATA] = _EMPTY_GROUP
    buffer = default_buffer_prototype().buffer
    memory = MemoryStore({name: buffer.from_bytes(data) for name, data in contents.items()}, read_only=True)
    cube = xarray.open_dataset(memory, engine="zarr", zarr_format=3, consolidated=False, chunks=None).load()  # type: ignore[arg-type]
    return _tidied(cube).assign_attrs(attributes)


def _tidied(cube: xarray.Dataset) -> xarray.Dataset:
    """Text as Python strings, variables in a fixed order, and no trace of the store."""
    text = {name: array.astype(object) for name, array in cube.variables.items() if array.dtype.kind == "T"}
    cube = cube.assign({name: array for name, array in text.items() if name in cube.data_vars})
    cube = cube.assign_coords({name: array for name, array in text.items() if name in cube.coords})
    leading = [name for name in ("price", "stderr", "ci_low", "ci_high", "exact") if name in cube]
    names = [*leading, *sorted(set(map(str, cube.data_vars)) - set(leading))]
    return xarray.Dataset({name: cube[name] for name in names}).drop_encoding()


def is_finished(cube: xarray.Dataset) -> bool:
    unfinished = [cube.status.attrs["flag_meanings"].split().index(name) for name in ("pending", "partial")]
    return not np.isin(cube.status, unfinished).any()
