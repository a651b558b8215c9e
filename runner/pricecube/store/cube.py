"""Reads the cube's Zarr files. The root's metadata lists the checksum of every other file."""

import json
import warnings
import zlib
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import xarray
from numpy.typing import NDArray
from zarr.core.buffer import default_buffer_prototype
from zarr.storage import MemoryStore

from pricecube.store import chunks
from pricecube.store.chunks import Metadata
from pricecube.store.dataset import Tiled, Values, arranged
from pricecube.store.files import Files, StoreError, stays_inside
from pricecube.store.manifest import CHECKSUMS, LOCK, ROOT_METADATA, root_metadata
from pricecube.store.records import MALFORMED
from pricecube.store.tiles import Tile, Tiling
from pricecube_pricing.errors import InputWarning

GROUP = {"zarr_format": 3, "node_type": "group"}
_CODECS = {"bytes", "vlen-utf8", "zstd", "crc32c"}  # a store must not choose what code reads it


def root_of(arrays: dict[str, Metadata], attributes: Metadata) -> Metadata:
    """Readers warn without consolidated metadata, and Zarr warns on writing it."""
    consolidated = {"kind": "inline", "must_understand": False, "metadata": arrays}
    return {"attributes": attributes, **GROUP, "consolidated_metadata": consolidated}


def _checksums(root: Metadata) -> dict[str, int]:
    return dict(json.loads(root["attributes"][CHECKSUMS]))


def _checked(files: Files, names: Collection[str], checksums: Mapping[str, int]) -> dict[str, bytes]:
    contents = files.read_all(names)
    if any(name not in contents or zlib.crc32(contents[name]) != checksums[name] for name in names):
        raise ValueError("a file is missing or damaged")
    return contents


class _Lazily(Values):
    def __init__(self, names: Collection[str], read: Callable[[str], NDArray[Any]]) -> None:
        self._names, self._read = names, read

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._read(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


class Stored:
    """A cube whose metadata and coordinates are sound. A large one's chunks are checked as they are read."""

    def __init__(self, files: Files, root: Metadata) -> None:
        self._files, self._checksums = files, _checksums(root)
        if not all(stays_inside(name) and name != LOCK for name in self._checksums):
            raise ValueError("a name leads elsewhere")
        names = {name.partition("/")[0] for name in self._checksums}
        contents = _checked(files, [f"{name}/{ROOT_METADATA}" for name in names], self._checksums)
        self._arrays = arrays = {name: json.loads(contents[f"{name}/{ROOT_METADATA}"]) for name in names}
        for array in arrays.values():
            if array["zarr_format"] != 3 or not {codec["name"] for codec in array["codecs"]} <= _CODECS:
                raise ValueError("an array is of another kind")
        dimensions, lengths = arrays["status"]["dimension_names"], chunks.chunk_shape(arrays["status"])
        tiling = Tiling(
            *(dict(zip(dimensions, own, strict=True)) for own in (arrays["status"]["shape"], lengths))
        )
        labels = [name for name, array in arrays.items() if len(array["shape"]) < len(dimensions)]
        contents |= _checked(files, [chunks.chunk_name(own, arrays[own]) for own in labels], self._checksums)
        attributes = {
            name: value
            for name, value in root["attributes"].items()
            if name not in (CHECKSUMS, "coordinates")
        }
        opened = _opened(contents | {ROOT_METADATA: json.dumps(root_of(arrays, {})).encode()})
        frame = arranged(opened, attributes, as_frame=True)
        self._kinds = {str(name): own.dtype for name, own in frame.data_vars.items()}
        self.cube = Tiled(frame, tiling, self._values)
        # For plain Zarr too, which relies on the root's copy of the arrays' metadata.
        self.is_intact = root == root_of(arrays, root["attributes"])
        self.derived: Callable[[], Tiled] | None = None  # stands in for a damaged chunk
        self._held: dict[str, bytes] = {}

    def check(self) -> None:
        """Every chunk. Those of a cube that is not large are kept, so that all are of one write."""
        for tile in self.cube.tiling.tiles():
            names = [chunks.chunk_name(name, self._arrays[name], tile) for name in self._kinds]
            contents = _checked(self._files, names, self._checksums)
            self._held |= {} if self.cube.is_large else contents

    def _values(self, tile: Tile) -> Values:
        return _Lazily(self._kinds, lambda name: self._read(name, tile))

    def _read(self, name: str, tile: Tile) -> NDArray[Any]:
        path = chunks.chunk_name(name, self._arrays[name], tile)
        chunk = self._held.get(path) or self._files.read(path) or b""
        if zlib.crc32(chunk) == self._checksums.get(path) or self._is_later(path, chunk):
            values = chunks.decoded(chunk, chunks.chunk_shape(self._arrays[name]), self._kinds[name])
            return values[tuple(map(slice, self.cube.tiling.shape(tile)))]
        derived = self.derived() if self.derived else None
        if derived and derived.tiling == self.cube.tiling and derived.frame.sizes == self.cube.frame.sizes:
            return derived.values(tile)[name]
        raise StoreError(f"{self._files.location}: {path} is damaged, or changed while in use; try again")

    def _is_later(self, path: str, chunk: bytes) -> bool:
        """Whether its user, or a run of the same configuration, has written it since."""
        root, ours = root_metadata(self._files), self.cube.frame.attrs["configuration"]
        if not chunks.is_sound(chunk) or root.get("attributes", {}).get("configuration") != ours:
            return False
        if not chunks.is_signed(chunk):
            warnings.warn(changed_by_user(self._files), InputWarning, stacklevel=2)
            return True
        return zlib.crc32(chunk) == _checksums(root).get(path) or self._files.is_locked(LOCK)


def changed_by_user(files: Files) -> str:
    return f"{files.location}: another program has written to this cube, and these are the values it left"


def _opened(contents: dict[str, bytes]) -> xarray.Dataset:
    buffer = default_buffer_prototype().buffer
    memory = MemoryStore({name: buffer.from_bytes(data) for name, data in contents.items()}, read_only=True)
    return xarray.open_dataset(memory, engine="zarr", zarr_format=3, consolidated=True, chunks=None)  # type: ignore[arg-type]


def read_cube(files: Files, lazily: bool = False) -> Stored | None:
    """None if any part is missing, damaged or from another write. Zarr reads a missing chunk as blanks.

    `lazily` leaves the chunks of a large cube until they are used.
    """
    try:
        stored = Stored(files, root_metadata(files))
        if not (lazily and stored.cube.is_large):
            stored.check()
    except (*MALFORMED, RuntimeError) as error:
        if isinstance(error, StoreError):
            raise
        return None
    return stored


def has_users_values(files: Files, among: Collection[str] | None = None) -> bool:
    """Whether a chunk is sound, yet neither the root's nor any that we wrote, as after a region write."""
    try:
        checksums = _checksums(root_metadata(files))
    except MALFORMED:
        return False
    names = (name for name in checksums if stays_inside(name) and (name[-1].isdigit() or name.endswith("/c")))
    is_changed = any(
        not chunks.is_signed(chunk) and zlib.crc32(chunk) != checksums[name] and chunks.is_sound(chunk)
        for name, chunk in files.read_each([name for name in names if among is None or name in among])
    )
    # The first release signed nothing, but if it was killed among the chunks it left its next root aside.
    return is_changed and files.read(f"{ROOT_METADATA}.unfinished") is None
