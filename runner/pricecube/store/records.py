"""A checksummed record: a SHA-256 line, a line of JSON, then little-endian float64 arrays end to end."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Arrays = dict[str, NDArray[np.float64]]


def encode(fields: Mapping[str, Any], arrays: Mapping[str, NDArray[np.float64]] | None = None) -> bytes:
    arrays = arrays or {}
    header = json.dumps({**fields, "arrays": {name: array.size for name, array in arrays.items()}})
    body = b"".join([header.encode(), b"\n", *(array.astype("<f8").tobytes() for array in arrays.values())])
    return hashlib.sha256(body).hexdigest().encode() + b"\n" + body


def decode(data: bytes | None) -> tuple[dict[str, Any], Arrays] | None:
    """None if the record is missing or damaged."""
    checksum, _, body = (data or b"").partition(b"\n")
    if checksum != hashlib.sha256(body).hexdigest().encode():
        return None
    header, _, numbers = body.partition(b"\n")
    fields, arrays, offset = json.loads(header), {}, 0
    for name, size in fields.pop("arrays").items():
        arrays[name] = np.frombuffer(numbers, "<f8", size, offset).astype(np.float64)
        offset += 8 * size
    return fields, arrays
