"""Writes a result to the file that the user named."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from pricecube_pricing.errors import InputError

FilePath = str | os.PathLike[str]


def format_of(out: FilePath, formats: Sequence[str]) -> str:
    """Check the name before any work is done, and return the format that its ending asks for."""
    ending = Path(out).suffix.lower().removeprefix(".")
    if ending not in formats:
        raise InputError(f"--out {out}: the name must end in {', '.join(f'.{name}' for name in formats)}")
    if re.search(r"..://", str(out)):  # one letter is a drive
        raise InputError(f"--out {out}: must be a local file")
    return ending


def write_file(out: FilePath, content: bytes) -> None:
    path = Path(os.path.expanduser(out))  # unlike Path's own, this is content to find no home
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        # On Windows, a spreadsheet or a PDF viewer keeps others from writing what it shows.
        may_be_open = isinstance(error, PermissionError) and os.access(path, os.W_OK)
        advice = "; if another program has it open, close it there" if may_be_open else ""
        raise InputError(
            f"--out {out}: cannot be written ({error.strerror}: {error.filename or path}){advice}"
        ) from error
