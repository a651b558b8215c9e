"""One chunk of a Zarr array: its name, and its bytes.

Our chunks are signed by zstd's own checksum. The metadata does not ask for it, so other writers leave it out.
"""

import re
from collections.abc import Iterable
from typing import Any

import google_crc32c
import numpy as np
import pandas as pd
from numcodecs import VLenUTF8, Zstd
from numpy.typing import NDArray

from pricecube.store.files import Files
from pricecube.store.tiles import Tile

Metadata = dict[str, Any]

SLASHED = {"name": "default", "configuration": {"separator": "/"}}  # price/c/0/0/0
DOTTED = {"name": "v2", "configuration": {"separator": "."}}  # price/0.0.0
_ZSTD = Zstd(level=1, checksum=True)


def chunk_shape(array: Metadata) -> list[int]:
    return list(array["chunk_grid"]["configuration"]["chunk_shape"])


def chunk_name(name: str, array: Metadata, tile: Tile = ()) -> str:
    """Any dimension past the tile's is whole."""
    numbers = [*map(str, tile), *["0"] * (len(array["shape"]) - len(tile))]
    if array["chunk_key_encoding"] == DOTTED:
        return f"{name}/{'.'.join(numbers) or 0}"
    return "/".join([name, "c", *numbers])


def chunks_under(files: Files, arrays: Iterable[str], scheme: Metadata) -> list[str]:
    pattern = re.compile(r"[0-9]+(\.[0-9]+)*" if scheme == DOTTED else "c")
    return [f"{array}/{name}" for array in arrays for name in filter(pattern.fullmatch, files.names(array))]


def _crc32c(data: bytes) -> bytes:
    return int(google_crc32c.value(data)).to_bytes(4, "little")


def encoded(values: NDArray[Any], shape: list[int]) -> bytes:
    """Zarr keeps a chunk at the cube's edge at its full `shape`."""
    is_text = values.dtype == object
    whole = np.full(shape, "" if is_text else 0, values.dtype.newbyteorder("<"))
    whole[tuple(map(slice, values.shape))] = values
    frame = bytes(_ZSTD.encode(VLenUTF8().encode(whole.ravel()) if is_text else whole.tobytes()))
    return frame + _crc32c(frame)


def decoded(chunk: bytes, shape: list[int], kind: np.dtype[Any]) -> NDArray[Any]:
    data = _ZSTD.decode(chunk[:-4])
    if not kind.hasobject:
        return np.frombuffer(data, kind.newbyteorder("<")).reshape(shape).astype(kind)
    codes, texts = pd.factorize(VLenUTF8().decode(data))  # so that equal texts are one object
    return np.asarray(texts[codes], object).reshape(shape)


def is_sound(chunk: bytes) -> bool:
    return len(chunk) > 4 and _crc32c(chunk[:-4]) == chunk[-4:]


def is_signed(chunk: bytes) -> bool:
    """Bit 2 of a zstd frame's fifth byte says that it has a checksum (RFC 8878)."""
    return len(chunk) > 4 and bool(chunk[4] & 4)
