"""A column of text, grouped by shape so that it can be read without a loop over its rows.

A cell's shape is its text with every digit made 0. A million cells have a few shapes. Each is
understood once, and the digits of all its cells are then taken by position.
"""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pricecube.sheets.messages import Origin, quoted
from pricecube_pricing.errors import InputError

Indices = NDArray[np.int64]
Span = tuple[int, int]

TO_ZEROS = bytes.maketrans(b"123456789", b"000000000")


def shape_of(text: str) -> str:
    return unicodedata.normalize("NFKC", text).encode().translate(TO_ZEROS).decode()


@dataclass(frozen=True)
class Group:
    """The cells of one shape."""

    shape: str
    rows: Indices
    starts: Indices
    characters: NDArray[np.uint8]

    def at(self, positions: Sequence[int]) -> NDArray[np.uint8]:
        """ASCII codes, a row for each cell and a column for each position."""
        return np.column_stack([self.characters[self.starts + position] for position in positions])

    def integers(self, span: Span) -> Indices:
        values = np.zeros(len(self.rows), dtype=np.int64)
        for position in range(*span):
            values = 10 * values + (self.characters[self.starts + position] - ord("0"))
        return values


@dataclass(frozen=True)
class Cells:
    texts: Sequence[str]
    lines: Indices
    origin: Origin

    def groups(self) -> Iterator[Group]:
        """In order of first appearance, so that the first error raised is the first in the file."""
        if not self.texts:
            return
        joined = unicodedata.normalize("NFKC", "\0".join(self.texts))
        characters = np.frombuffer(joined.encode("ascii", "replace"), dtype=np.uint8)
        starts = np.append(0, np.flatnonzero(characters == 0) + 1)
        shapes = joined.encode().translate(TO_ZEROS).split(b"\0")
        numbering = {shape: number for number, shape in enumerate(dict.fromkeys(shapes))}
        numbers = np.fromiter(map(numbering.__getitem__, shapes), np.int64, len(shapes))
        order = np.argsort(numbers, kind="stable")
        begin = 0
        for shape, end in zip(numbering, np.cumsum(np.bincount(numbers)), strict=True):
            rows, begin = order[begin:end], end
            yield Group(shape.decode(), rows, starts[rows], characters)

    def take(self, rows: Indices) -> "Cells":
        if len(rows) == len(self.texts):
            return self
        return Cells([self.texts[row] for row in rows.tolist()], self.lines[rows], self.origin)

    def cited(self, row: int) -> str:
        return f"{quoted(self.texts[row])} on line {self.lines[row]}"

    def error(self, row: int, complaint: str) -> InputError:
        return self.origin.error(f"{quoted(self.texts[row])} {complaint}", int(self.lines[row]))
