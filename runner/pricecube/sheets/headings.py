"""Names a table's columns, and finds those that a user means by a name or a number."""

import re

from pricecube.sheets.messages import Origin, printable, quoted
from pricecube.sheets.number_shapes import plain_number
from pricecube.sheets.table import Table
from pricecube.sheets.vocabulary import folded
from pricecube_pricing.errors import choices_hint


def column_name(table: Table, column: int) -> str:
    """The heading, with its labels where several columns share it."""
    heading = table.heading(column)
    if not heading:
        return f"column {column + 1}"
    is_shared = sum(table.heading(other) == heading for other in range(table.width)) > 1
    return " ".join([heading, *table.labels(column)]) if is_shared else heading


def name_key(name: str) -> str:
    """Equal for spellings of one name, such as Adj. Close and adj_close, or 2 and 2.00."""
    if (number := plain_number(name.strip("=\"' "))) is not None:
        return repr(number)
    return re.sub(r"""[\s_*<>"']|(?<!\d)\.|\.(?!\d)""", "", folded(name))


def columns_named(table: Table, wanted: str) -> list[int]:
    """By heading or else by label."""
    everything, key = range(table.width), name_key(wanted)
    return (
        [n for n in everything if wanted == column_name(table, n)]
        or [n for n in everything if key in (name_key(column_name(table, n)), name_key(table.heading(n)))]
        or [n for n in everything if key in map(name_key, table.labels(n))]
    )


def columns_at(table: Table, wanted: str) -> list[int]:
    """By position, counted from 1."""
    return [n for n in range(table.width) if wanted == str(n + 1)]


def matching_columns(table: Table, wanted: str, origin: Origin) -> list[int]:
    """A number is a heading where there is one like it, and otherwise a position."""
    if named := columns_named(table, wanted):
        return named
    placed = columns_at(table, wanted)
    if placed and table.heading(placed[0])[:1].isdigit():
        origin.warn(
            f"no column is headed {wanted}, so it was taken as a position, which gives "
            f"{quoted(table.heading(placed[0]))}; to choose by heading, write the heading in full"
        )
    return placed


def columns_hint(table: Table, wanted: str, columns: list[int]) -> str:
    return printable(choices_hint(wanted, [column_name(table, column) for column in columns]))


def listed_columns(table: Table, columns: list[int]) -> str:
    """Each name, with its position unless that would be taken for a heading."""
    return ", ".join(
        quoted(column_name(table, n)) + ("" if columns_named(table, str(n + 1)) else f" ({n + 1})")
        for n in columns
    )
