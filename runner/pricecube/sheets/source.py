"""Loads a file's bytes, and refuses what cannot be a table before any time is spent on it."""

import os

from pricecube.sheets.messages import Origin

LARGEST_MEGABYTES = 200
LARGEST_BYTES = LARGEST_MEGABYTES * 10**6
OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook; save it as plain .xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"%pdf": "a PDF; download the prices as CSV",
    b"par1": "a Parquet file; export it as CSV",
    b"<!doctype": "a web page, as a failed download leaves; download the prices again as CSV",
    b"<html": "a web page, as a failed download leaves; download the prices again as CSV",
    b"<?xml": "XML; export the prices as CSV",
    **dict.fromkeys((b'{"', b"{ ", b"{\n", b"{\r", b"[{"), "JSON; download the prices as CSV"),
}


def file_content(origin: Origin) -> bytes:
    try:
        with open(os.path.expanduser(origin.path), "rb") as file:
            check_size(os.fstat(file.fileno()).st_size, origin)
            # A pipe states no size.
            content = file.read(LARGEST_BYTES + 1)
    except OSError as error:
        raise origin.error(f"cannot be read ({error.strerror}); check the path") from None
    check_size(len(content), origin)
    opening = content[:1024].removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    if not opening and len(content) <= 1024:
        raise origin.error("is empty; download or export it again")
    for signature, description in OTHER_FORMATS.items():
        if opening.startswith(signature):
            raise origin.error(f"is {description}")
    return content


def check_size(size: int, origin: Origin) -> None:
    if size > LARGEST_BYTES:
        raise origin.error(
            f"is too large: the limit is {LARGEST_MEGABYTES} MB. Keep only the dates and columns you need"
        )
