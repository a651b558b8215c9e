"""Reads a column of numbers, once the file has shown which mark is its decimal one."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pricecube.sheets.cells import Cells, Group
from pricecube.sheets.messages import quoted
from pricecube.sheets.number_shapes import MARKS, NumberShape, decimals_shown_by, is_missing, number_shape
from pricecube.sheets.settings import SheetSettings
from pricecube.sheets.table import Table
from pricecube.sheets.vocabulary import DECIMAL_COMMA_WORDS, heading_words

Shaped = list[tuple[Group, NumberShape]]


@dataclass(frozen=True)
class Clues:
    """What else can settle a column such as 8.700, 8.775."""

    other_cells: list[str]
    is_plain_csv: bool
    holds_rates: bool


@dataclass(frozen=True)
class Numbers:
    values: NDArray[np.float64]  # NaN where missing
    in_percent: bool


def clues_in(table: Table, ignored: Collection[int], *, holds_rates: bool = False) -> Clues:
    """`ignored` are the columns of dates, whose points are no decimal marks."""
    is_foreign = any(heading_words(heading) & DECIMAL_COMMA_WORDS for heading in table.headings)
    return Clues(
        other_cells=[text for n in range(table.width) if n not in ignored for text in table.sampled(n)],
        is_plain_csv=table.dialect.separator in ", " and not is_foreign,
        holds_rates=holds_rates,
    )


def read_numbers(cells: Cells, clues: Clues, settings: SheetSettings) -> Numbers:
    shaped = _shaped(cells, settings)
    units = {shape.unit.lower().rstrip("."): int(group.rows[0]) for group, shape in shaped if shape.unit}
    if len(units) > 1:
        first, second, *_ = units.values()
        raise cells.error(second, f"is in another unit than {cells.cited(first)}; convert them to one")
    readings = {name: _values(shaped, MARKS[name], len(cells.texts)) for name in _possible(cells, shaped)}
    values = readings[_decimal(cells, readings, clues, settings)]
    if np.isinf(values).any():
        raise cells.error(int(np.isinf(values).argmax()), "is too large a number; correct it")
    return Numbers(values, in_percent="%" in units)


def _shaped(cells: Cells, settings: SheetSettings) -> Shaped:
    shaped = []
    for group in cells.groups():
        if shape := number_shape(group.shape):
            shaped.append((group, shape))
        elif not is_missing(group.shape):
            fix = "correct it, or empty the cell to skip the row"
            if not group.shape.isascii():
                fix += f". If it looks garbled, give {settings.flag('encoding', 'NAME')}"
            raise cells.error(int(group.rows[0]), f"is not a number; {fix}")
    return shaped


def _possible(cells: Cells, shaped: Shaped) -> list[str]:
    """The decimal marks under which every cell is a number."""
    needed_by: dict[str, int] = {}
    for group, shape in shaped:
        leading_zero = group.at([shape.body[0]])[:, 0] == ord("0")
        row = int(group.rows[leading_zero.argmax()])
        if len(decimals := decimals_shown_by(cells.texts[row])) == 1:
            needed_by.setdefault(next(iter(decimals)), row)
    if len(needed_by) > 1:
        first, second = sorted(needed_by.values())
        raise cells.error(second, f"has another decimal mark than {cells.cited(first)}; write them alike")
    return list(needed_by or MARKS)


def _values(shaped: Shaped, mark: str, count: int) -> NDArray[np.float64]:
    values = np.full(count, np.nan)
    for group, shape in shaped:
        kept = [position for position in range(*shape.body) if group.shape[position] in ("0", mark)]
        characters = group.at([*kept, *range(*shape.exponent)])
        characters[characters == ord(",")] = ord(".")
        with np.errstate(over="ignore"):
            sizes = characters.view(f"S{characters.shape[1]}")[:, 0].astype(np.float64)
        values[group.rows] = -sizes if shape.negative else sizes
    return values


def _decimal(
    cells: Cells, readings: dict[str, NDArray[np.float64]], clues: Clues, settings: SheetSettings
) -> str:
    if len(readings) == 1:
        (only,) = readings
        if settings.decimal not in (None, only):
            unused = settings.flag("decimal", settings.decimal)
            cells.origin.warn(f"its numbers can only have a decimal {only}, so {unused} is not applied to it")
        return only
    differing = np.abs(readings["point"] - readings["comma"]) > 0
    if settings.decimal or not differing.any():
        return settings.decimal or "point"
    if clues.holds_rates:
        return min(readings, key=lambda name: float(np.nanmax(np.abs(readings[name]))))
    shown = set(MARKS).intersection(*map(decimals_shown_by, clues.other_cells))
    for candidates in ([name for name in readings if not _leaps(readings[name])], list(shown)):
        if len(candidates) == 1:
            return candidates[0]

    row = int(differing.argmax())
    point, comma = readings["point"][row], readings["comma"][row]
    choice = (
        f"can be {point:g} or {comma:g}, and nothing else in the file shows its decimal mark; give "
        f"{settings.flag('decimal', 'point')} for {point:g} or "
        f"{settings.flag('decimal', 'comma')} for {comma:g}"
    )
    if not (clues.is_plain_csv and point < comma):
        raise cells.error(row, choice)
    if not (readings["comma"][differing] % 5).any():
        # Whole prices move in round ticks; true third decimals seldom all do.
        cells.origin.warn(f"read as {point:g}, but {quoted(cells.texts[row])} {choice}", cells.lines[row])
    return "point"


def _leaps(values: NDArray[np.float64]) -> bool:
    """Whether neighbours differ a hundredfold, as 995 and 1.005 do under the wrong mark."""
    return bool((np.abs(np.diff(np.log10(values[values > 0]))) > 2).any())
