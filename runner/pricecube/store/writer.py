"""Writes the cube as Zarr files: each tile's values, then its status, and last the root's metadata.

When the shape changes, the chunks take the other of two naming schemes: the old root keeps its own chunks
until the one write that replaces it.
"""

import json
import zlib
from collections.abc import Collection

import xarray
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.core.buffer import Buffer
from zarr.storage import MemoryStore

from pricecube.store import chunks
from pricecube.store.authorship import is_users, refusal
from pricecube.store.chunks import DOTTED, SLASHED, Metadata, chunk_name, chunks_under
from pricecube.store.cube import GROUP, has_users_values, root_of
from pricecube.store.dataset import Tiled, Values
from pricecube.store.files import BATCH_BYTES, Files, StoreError
from pricecube.store.manifest import CHECKSUMS, JOURNAL, ROOT_METADATA, root_metadata
from pricecube.store.records import MALFORMED
from pricecube.store.tiles import Tile


def _as_zarr(cube: xarray.Dataset) -> tuple[Metadata, dict[str, Metadata], dict[str, bytes]]:
    """The root's attributes, then each array's metadata and its one chunk."""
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


def _described(cube: Tiled) -> tuple[Metadata, dict[str, Metadata], dict[str, bytes]]:
    """The root's attributes, each array's metadata, and the chunk of each coordinate."""
    frame = cube.frame
    corner = frame.isel({name: slice(1) for name in frame.dims})
    texts = [name for name, own in corner.data_vars.items() if own.dtype == object]
    corner = corner.assign({name: xarray.full_like(corner[name], "") for name in texts})
    attributes, arrays, _ = _as_zarr(corner)
    for name, own in frame.data_vars.items():
        lengths = [cube.tiling.lengths.get(str(dimension), size) for dimension, size in own.sizes.items()]
        arrays[str(name)]["shape"] = list(own.shape)
        arrays[str(name)]["chunk_grid"]["configuration"]["chunk_shape"] = lengths
    _, coordinates, labels = _as_zarr(frame.coords.to_dataset())
    return attributes, arrays | coordinates, labels


def _shapes(arrays: dict[str, Metadata]) -> dict[str, object]:
    return {name: (own["shape"], own["chunk_grid"]) for name, own in arrays.items() if "shape" in own}


def _stored_layout(files: Files) -> tuple[Metadata | None, dict[str, object]]:
    """The naming scheme and the shapes that readers see now."""
    try:
        arrays = root_metadata(files)["consolidated_metadata"]["metadata"]
        return DOTTED if arrays["status"]["chunk_key_encoding"] == DOTTED else SLASHED, _shapes(arrays)
    except MALFORMED:
        return None, {}


def _other(scheme: Metadata | None) -> Metadata:
    return DOTTED if scheme == SLASHED else SLASHED


class Writer:
    """Its first write is of every tile. No write touches a file that is as it should be."""

    def __init__(self, files: Files, cube: Tiled) -> None:
        self._files, self._cube, self._names = files, cube, list(map(str, cube.frame.data_vars))
        self._attributes, self._arrays, self._labels = _described(cube)
        self._checksums: dict[str, int] = {}  # none until a write is complete

    def write(self, changed: Collection[Tile] = ()) -> None:
        files, checksums, self._checksums = self._files, self._checksums, {}
        tiles = changed if checksums else list(self._cube.tiling.tiles())
        at_risk = {self._path(name, tile) for tile in tiles for name in self._names} if checksums else None
        if is_users(files) or has_users_values(files, at_risk):
            raise StoreError(refusal(files))
        if not checksums:
            self._choose_scheme()
        values = {self._path(name): chunk for name, chunk in self._labels.items()}
        statuses: dict[
            str, bytes
        ] = {}  # they follow the values, so that none says done beside an older price
        last: tuple[Values | None, dict[str, bytes]] = None, {}
        for tile in tiles:
            if (own := self._cube.values(tile)) is not last[0]:  # as blank tiles are
                last = own, {name: self._encoded(name, own) for name in self._names}
            for name, chunk in last[1].items():
                (statuses if name == "status" else values)[self._path(name, tile)] = chunk
                checksums[self._path(name, tile)] = zlib.crc32(chunk)
            if sum(map(len, values.values())) >= BATCH_BYTES:
                self._replace(values, statuses)
                values, statuses = {}, {}
        arrays = {f"{name}/{ROOT_METADATA}": json.dumps(own).encode() for name, own in self._arrays.items()}
        labels = {self._path(name): chunk for name, chunk in self._labels.items()}
        checksums |= {name: zlib.crc32(data) for name, data in (labels | arrays).items()}
        root = root_of(self._arrays, self._attributes | {CHECKSUMS: json.dumps(checksums, sort_keys=True)})
        # As a group, the journal is passed over by Zarr's listings.
        arrays[f"{JOURNAL}/{ROOT_METADATA}"] = json.dumps(GROUP).encode()
        self._replace(values, statuses, arrays, {ROOT_METADATA: json.dumps(root, indent=1).encode()})
        self._checksums = checksums

    def _choose_scheme(self) -> None:
        scheme, shapes = _stored_layout(self._files)
        if scheme is None or shapes != _shapes(self._arrays):
            scheme = _other(scheme)
            self._files.remove(chunks_under(self._files, self._arrays.keys() & self._files.names(), scheme))
        self._arrays = {name: array | {"chunk_key_encoding": scheme} for name, array in self._arrays.items()}

    def _path(self, name: str, tile: Tile = ()) -> str:
        return chunk_name(name, self._arrays[name], tile)

    def _encoded(self, name: str, values: Values) -> bytes:
        return chunks.encoded(values[name], chunks.chunk_shape(self._arrays[name]))

    def _replace(self, *batches: dict[str, bytes]) -> None:
        held = self._files.read_all(name for batch in batches for name in batch)
        self._files.write(
            *({name: data for name, data in batch.items() if data != held.get(name)} for batch in batches)
        )


def remove_former_chunks(files: Files) -> None:
    """Those of the shape before an extension. They are left until now for readers who were part way."""
    scheme, shapes = _stored_layout(files)
    if last := chunks_under(files, ["status"], _other(scheme)):
        files.remove(chunks_under(files, shapes.keys() - {"status"}, _other(scheme)))
        files.remove(last)
