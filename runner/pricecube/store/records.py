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
    numbers = (np.asarray(array, "<f8").tobytes() for array in arrays.values())
    body = b"".join([header.encode(), b"\n", *numbers])
    return hashlib.sha256(body).hexdigest().encode() + b"\n" + body


def decode(data: bytes | None) -> tuple[Fields, Arrays] | None:
    """None if the record is missing or damaged."""
    checksum, _, body = (data or b"").partition(b"\n")
    if checksum != hashlib.sha256(body).hexdigest().encode():
        return None
    header, _, numbers = body.partition(b"\n")
    try:
        fields, arrays, offset = json.loads(header), {}, 0
        for name, size in fields.pop("arrays").items():
            arrays[name] = np.frombuffer(numbers, "<f8", size, offset).astype(np.float64)
            offset += 8 * size
    except MALFORMED:
        return None
    return fields, arrays
