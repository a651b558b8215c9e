"""The cube as Zarr files. The root's metadata is written last, and lists the checksum of every other file.

Each array is one chunk, so a reader finds the old array or the new one and never a mixture. When the shape
changes, the chunks take the other of two naming schemes: the old root keeps its own chunks until the one
write that replaces it.

Our chunks are signed by zstd's own checksum. The metadata does not ask for it, so other writers leave it out.
"""

import json
import re
import zlib
from collections.abc import Iterable
from typing import Any, NamedTuple

import google_crc32c
import xarray
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.core.buffer import Buffer, default_buffer_prototype
from zarr.storage import MemoryStore

from pricecube.store.dataset import arranged
from pricecube.store.files import Files, stays_inside
from pricecube.store.manifest import CHECKSUMS, JOURNAL, LOCK, ROOT_METADATA, root_metadata
from pricecube.store.records import MALFORMED

Metadata = dict[str, Any]

_GROUP = {"zarr_format": 3, "node_type": "group"}
_CODECS = {"bytes", "vlen-utf8", "zstd", "crc32c"}  # a store must not choose what code reads it
_SLASHED = {"name": "default", "configuration": {"separator": "/"}}  # price/c/0/0/0
_DOTTED = {"name": "v2", "configuration": {"separator": "."}}  # price/0.0.0


class Stored(NamedTuple):
    cube: xarray.Dataset
    is_intact: bool  # for plain Zarr too, which relies on the root's copy of the arrays' metadata


def _root(arrays: dict[str, Metadata], attributes: Metadata) -> Metadata:
    """Readers warn without consolidated metadata, and Zarr warns on writing it."""
    consolidated = {"kind": "inline", "must_understand": False, "metadata": arrays}
    return {"attributes": attributes, **_GROUP, "consolidated_metadata": consolidated}


def _encode(cube: xarray.Dataset) -> tuple[Metadata, dict[str, Metadata], dict[str, bytes]]:
    """The root's attributes, then each array's metadata and its chunk."""
    memory: dict[str, Buffer] = {}
    codecs = [ZstdCodec(level=1, checksum=True), Crc32cCodec()]
    encoding = {
        name: {"chunks": array.shape, "compressors": codecs} for name, array in cube.variables.items()
    }
    cube.to_zarr(
        MemoryStore(memory), zarr_format=3, consolidated=False, encoding=encoding, write_empty_chunks=True
    )
    contents = {name: buffer.to_bytes() for name, buffer in memory.items()}
    attributes = json.loads(contents.pop(ROOT_METADATA))["attributes"]
    arrays = {str(name): json.loads(contents.pop(f"{name}/{ROOT_METADATA}")) for name in cube.variables}
    for codec in (codec for array in arrays.values() for codec in array["codecs"] if codec["name"] == "zstd"):
        codec["configuration"]["checksum"] = False
    return attributes, arrays, {name.partition("/")[0]: chunk for name, chunk in contents.items()}


def _chunk_name(array: str, metadata: Metadata) -> str:
    zeros = ["0"] * len(metadata["shape"])
    if metadata["chunk_key_encoding"] == _DOTTED:
        return f"{array}/{'.'.join(zeros) or 0}"
    return "/".join([array, "c", *zeros])


def _stored_layout(files: Files) -> tuple[Metadata | None, dict[str, list[int]]]:
    """The naming scheme and the shapes that readers see now."""
    try:
        arrays = root_metadata(files)["consolidated_metadata"]["metadata"]
        shapes = {name: array["shape"] for name, array in arrays.items() if "shape" in array}
        return _DOTTED if arrays["status"]["chunk_key_encoding"] == _DOTTED else _SLASHED, shapes
    except MALFORMED:
        return None, {}


def _chunks_under(files: Files, arrays: Iterable[str], scheme: Metadata) -> list[str]:
    pattern = re.compile(r"0(\.0)*" if scheme == _DOTTED else "c")
    return [f"{array}/{name}" for array in arrays for name in filter(pattern.fullmatch, files.names(array))]


def _other(scheme: Metadata | None) -> Metadata:
    return _DOTTED if scheme == _SLASHED else _SLASHED


def write_cube(files: Files, cube: xarray.Dataset) -> None:
    attributes, arrays, chunks = _encode(cube)
    scheme, shapes = _stored_layout(files)
    if scheme is None or shapes != {name: array["shape"] for name, array in arrays.items()}:
        scheme = _other(scheme)
        files.remove(_chunks_under(files, arrays.keys() & files.names(), scheme))
    arrays = {name: array | {"chunk_key_encoding": scheme} for name, array in arrays.items()}
    values = {_chunk_name(name, arrays[name]): chunk for name, chunk in chunks.items()}
    descriptions = {f"{name}/{ROOT_METADATA}": json.dumps(array).encode() for name, array in arrays.items()}
    checksums = {name: zlib.crc32(data) for name, data in sorted((values | descriptions).items())}
    root = _root(arrays, attributes | {CHECKSUMS: json.dumps(checksums)})
    # As a group, the journal is passed over by Zarr's listings.
    descriptions[f"{JOURNAL}/{ROOT_METADATA}"] = json.dumps(_GROUP).encode()
    # `status` follows the values, so that it never says done beside an older price.
    status = {name: values.pop(name) for name in [_chunk_name("status", arrays["status"])]}
    batches = (values, status, descriptions, {ROOT_METADATA: json.dumps(root, indent=1).encode()})
    held = files.read_all(name for batch in batches for name in batch)
    files.write(
        *({name: data for name, data in batch.items() if data != held.get(name)} for batch in batches)
    )


def remove_former_chunks(files: Files) -> None:
    """Those of the shape before an extension. They are left until now for readers who were part way."""
    scheme, shapes = _stored_layout(files)
    if last := _chunks_under(files, ["status"], _other(scheme)):
        files.remove(_chunks_under(files, shapes.keys() - {"status"}, _other(scheme)))
        files.remove(last)


def read_cube(files: Files) -> Stored | None:
    """None if any part is missing, damaged or from another write. Zarr reads a missing chunk as blanks."""
    root = root_metadata(files)
    try:
        attributes = dict(root["attributes"])
        checksums = json.loads(attributes.pop(CHECKSUMS))
        contents = files.read_all(name for name in checksums if stays_inside(name) and name != LOCK)
        if {name: zlib.crc32(data) for name, data in contents.items()} != checksums:
            return None
        folders = {name.partition("/")[0] for name in contents}
        arrays = {name: json.loads(contents[f"{name}/{ROOT_METADATA}"]) for name in folders}
        for name, array in arrays.items():
            codecs = {codec["name"] for codec in array["codecs"]}
            if array["zarr_format"] != 3 or not codecs <= _CODECS or _chunk_name(name, array) not in contents:
                return None
        cube = _decode(contents | {ROOT_METADATA: json.dumps(_root(arrays, {})).encode()})
        attributes.pop("coordinates", None)
        return Stored(arranged(cube, attributes), root == _root(arrays, root["attributes"]))
    except (*MALFORMED, RuntimeError):
        return None


def _is_signed(chunk: bytes) -> bool:
    """Bit 2 of a zstd frame's fifth byte says that it has a checksum (RFC 8878)."""
    return len(chunk) > 4 and bool(chunk[4] & 4)


def has_users_values(files: Files) -> bool:
    """Whether a chunk is sound, yet neither the root's nor any that we wrote, as after a region write."""
    try:
        checksums = json.loads(root_metadata(files)["attributes"][CHECKSUMS])
        chunks = files.read_all(
            name for name in checksums if stays_inside(name) and name.endswith(("0", "/c"))
        )
    except MALFORMED:
        return False
    is_changed = any(
        not _is_signed(chunk)
        and zlib.crc32(chunk) != checksums[name]
        and len(chunk) > 4
        and google_crc32c.value(chunk[:-4]) == int.from_bytes(chunk[-4:], "little")
        for name, chunk in chunks.items()
    )
    # The first release signed nothing, but if it was killed among the chunks it left its next root aside.
    return is_changed and files.read(f"{ROOT_METADATA}.unfinished") is None


def _decode(contents: dict[str, bytes]) -> xarray.Dataset:
    buffer = default_buffer_prototype().buffer
    memory = MemoryStore({name: buffer.from_bytes(data) for name, data in contents.items()}, read_only=True)
    return xarray.open_dataset(memory, engine="zarr", zarr_format=3, consolidated=True, chunks=None).load()  # type: ignore[arg-type]
