"""A checksummed record: a SHA-256 line, a line of JSON, then little-endian float64 arrays end to end."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Fields = dict[str, Any]
Arrays = dict[str, NDArray[np.float64]]

# What reading raises when contents pass their checksum and still make no sense.
MALFORMED = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)


def encode(fields: Mapping[str, Any], arrays: Mapping[str, NDArray[np.float64]] | None = None) -> bytes:
    arrays = arrays or {}
    header = json.dumps({**fields, "arrays": {name: array.size for name, array in arrays.items()}})
    body: list[bytes | memoryview] = [
        header.encode(),
        b"\n",
        *(np.ascontiguousarray(own, "<f8").ravel().data for own in arrays.values()),
    ]
    checksum = hashlib.sha256()
    for part in body:
        checksum.update(part)
    return b"".join([checksum.hexdigest().encode(), b"\n", *body])


def decode(data: bytes | None, copy: bool = True) -> tuple[Fields, Arrays] | None:
    """None if the record is missing or damaged. Without `copy`, arrays are views that no kernel can take."""
    data = data or b""
    start = data.find(b"\n") + 1  # a record may be large, so its body is not sliced out
    if data[:start] != hashlib.sha256(memoryview(data)[start:]).hexdigest().encode() + b"\n":
        return None
    try:
        offset = data.index(b"\n", start) + 1
        fields, arrays = json.loads(data[start:offset]), {}
        for name, size in fields.pop("arrays").items():
            arrays[name] = np.frombuffer(data, "<f8", size, offset).astype(np.float64, copy=copy)
            offset += 8 * size
    except MALFORMED:
        return None
    return fields, arrays
