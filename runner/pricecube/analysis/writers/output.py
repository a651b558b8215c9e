"""Writes a result to the file that the user named."""

import os
from collections.abc import Sequence
from pathlib import Path

from pricecube_pricing.errors import InputError

FilePath = str | os.PathLike[str]


def format_of(out: FilePath, formats: Sequence[str]) -> str:
    """Check the name before any work is done, and return the format that its ending asks for."""
    ending = Path(out).suffix.lower().removeprefix(".")
    if ending not in formats:
        raise InputError(f"--out {out}: the name must end in {', '.join(f'.{name}' for name in formats)}")
    if "://" in str(out):
        raise InputError(f"--out {out}: must be a local file")
    return ending


def write_file(out: FilePath, content: bytes) -> None:
    path = Path(out).expanduser()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"--out {out}: cannot be written ({error.strerror}: {error.filename or path})"
        ) from error
