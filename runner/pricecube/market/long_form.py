"""Picks one series from a table that stacks several, with a column that says which each row is."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NoReturn

from pricecube.market.settings import Settings
from pricecube.market.vocabulary import SERIES, TICKER
from pricecube.sheets.headings import column_name, columns_at, columns_named, name_key
from pricecube.sheets.messages import Origin, quoted
from pricecube.sheets.number_shapes import is_number
from pricecube.sheets.table import Row, Table, cell_at, sample_of
from pricecube.sheets.vocabulary import heading_words

MOST_LISTED = 20
# For each column that can name a series, its names in order of appearance.
Names = dict[int, list[str]]


def one_series(table: Table, origin: Origin, settings: Settings) -> tuple[Table, str, str | None]:
    """The rows of the ticker that `column` names, that ticker, and the heading that it names too."""
    ticker, heading = "", settings.column
    # LOW is a ticker as well as a way to spell a heading.
    if (
        heading
        and not columns_at(table, heading)
        and (heading.isupper() or not columns_named(table, heading))
    ):
        chosen, rest = _parsed(table, heading)
        if chosen:
            table, ticker, heading = _only(table, chosen, origin), " ".join(chosen.values()), rest or None
        elif not columns_named(table, heading) and name_key(heading) != "close":
            return table, ticker, heading  # to be refused as no such column
    _check_tickers(table, origin, settings)
    return table, ticker, heading


def refuse_stacked_series(table: Table, lines: list[int], origin: Origin, settings: Settings) -> None:
    """Given two lines with one date, raise the better error if they belong to different series."""
    first, second = (table.dialect.split(table.lines[line - 1]) for line in lines)
    differing = [n for n in _naming_columns(table) if cell_at(first, n) != cell_at(second, n)]
    for column, names in _names(table, differing).items():
        if len(names) > 1:
            _refuse(table, column, names, origin, settings)


def tickers_hint(table: Table) -> str:
    """To end a message about a name that was not found."""
    for column, names in _names(table, _naming_columns(table)).items():
        if len(names) > (0 if _holds_tickers(table, column) else 1):
            return f". Or name one of the series under {_listed(table, column, names)}"
    return ""


def _holds_tickers(table: Table, column: int) -> bool:
    """SYM may head the prices of one share as well."""
    is_named = bool(heading_words(table.heading(column)) & TICKER)
    return is_named and not any(re.fullmatch(r"\d+[.,]\d*[1-9]0*", text) for text in table.sampled(column))


def _naming_columns(table: Table) -> list[int]:
    """The likeliest first: tickers before other names, and words before numbers."""

    def is_numeric(column: int) -> bool:
        texts = [text for text in table.sampled(column) if text]
        return 2 * sum(is_number(text.rstrip("KMB")) or ":" in text[1:3] for text in texts) > len(texts)

    columns = [
        column
        for column in range(table.width)
        if column not in table.date_columns
        and (heading_words(table.heading(column)) & SERIES or not is_numeric(column))
    ]
    return sorted(columns, key=lambda column: (not _holds_tickers(table, column), is_numeric(column)))


def _rows(table: Table) -> Iterator[tuple[int, Row]]:
    """Each row of the body that may hold data, with its index in `lines`."""
    for index, line in itertools.islice(enumerate(table.lines), table.body_start, None):
        if line and len(row := table.dialect.split(line)) > 1:
            yield index, row


def _names(table: Table, columns: list[int]) -> Names:
    found: dict[int, dict[str, bool]] = {column: {} for column in columns}
    count = 0
    for _, row in _rows(table) if columns else ():
        count += 1
        for column, names in found.items():
            name = cell_at(row, column)
            if name and not names.get(name):
                names[name] = table.is_data(row)
    # A name that never repeats is a note or a row's number.
    return {
        column: [name for name, is_data in names.items() if is_data]
        for column, names in found.items()
        if 2 * len(names) <= count or _holds_tickers(table, column)
    }


def _parsed(table: Table, wanted: str) -> tuple[dict[int, str], str]:
    """`wanted` as names of series by their columns, and a heading: BBB, Close BBB or maturity=2."""
    known: dict[str, tuple[int, str]] = {}
    for column, names in _names(table, _naming_columns(table)).items():
        for name in names:
            known.setdefault(name, (column, name))
            known.setdefault(name_key(name), (column, name))
            known.setdefault(f"{name_key(column_name(table, column))}={name_key(name)}", (column, name))

    def find(text: str) -> tuple[int, str] | None:
        if text in table.headings or (columns_named(table, text) and not text.isupper()):
            return None
        return known.get(text) or known.get("=".join(map(name_key, text.split("="))))

    if wanted in table.headings or (columns_named(table, wanted) and not find(wanted)):
        return {}, wanted
    words, chosen, rest = wanted.split(), {}, []
    while words:
        runs = ((end, find(" ".join(words[:end]))) for end in range(len(words), 0, -1))
        end, found = next(((end, found) for end, found in runs if found), (1, None))
        if found and found[0] not in chosen:
            chosen[found[0]] = found[1]
        else:
            rest += words[:end]
        words = words[end:]
    return chosen, " ".join(rest)


def _only(table: Table, chosen: dict[int, str], origin: Origin) -> Table:
    """Other series' lines are emptied, not removed, so that messages keep their line numbers."""
    lines, kept = list(table.lines), []
    for index, row in _rows(table):
        if all(cell_at(row, column) == name for column, name in chosen.items()):
            kept.append(row)
        else:
            lines[index] = ""
    if not (sample := list(filter(table.is_data, sample_of(kept)))):
        raise origin.error(f"no row is both {' and '.join(map(quoted, chosen.values()))}; name one series")
    numbers = [
        column
        for column in range(table.width)
        if column not in (*chosen, *table.date_columns) and any(is_number(cell_at(r, column)) for r in sample)
    ]
    return replace(table, lines=lines, sample=sample, number_columns=numbers)


def _check_tickers(table: Table, origin: Origin, settings: Settings) -> None:
    """Tickers that follow one another may be one renamed asset; tickers side by side cannot."""
    columns = [n for n in _naming_columns(table) if _holds_tickers(table, n)]
    varied = [column for column in columns if len(set(table.sampled(column)) - {""}) > 1]
    for column, names in _names(table, varied[:1]).items():
        rows = [row for _, row in _rows(table) if cell_at(row, column)]
        runs = sum(1 for _ in itertools.groupby(row[column] for row in rows))
        dated = {(row[column], *(cell_at(row, n) for n in table.date_columns)) for row in rows}
        shared = len(dated) - len({dates[1:] for dates in dated})
        if shared >= len(names) or runs > 3 * len(names):
            _refuse(table, column, names, origin, settings)
        origin.warn(
            f"its rows were joined into one history, but name several under {_listed(table, column, names)}; "
            f"{settings.flag('column', 'NAME')} chooses one"
        )


def _listed(table: Table, column: int, names: list[str]) -> str:
    heading = column_name(table, column)
    # A bare 2 would be a position.
    prefix = f"{heading}=" if any(columns_at(table, name) for name in names) else ""
    shown = ", ".join(quoted(prefix + name.lstrip("'")) for name in names[:MOST_LISTED])
    more = f" and {len(names) - MOST_LISTED} more" if len(names) > MOST_LISTED else ""
    return f"{quoted(heading)}: {shown}{more}"


def _refuse(table: Table, column: int, names: list[str], origin: Origin, settings: Settings) -> NoReturn:
    fix = f"give {settings.flag('column', 'NAME')} with"
    if settings.column:
        fix = f"in {settings.flag('column', settings.column)}, add a space and"
    raise origin.error(
        f"holds {len(names)} series, with duplicate dates; {fix} one of those under "
        f"{_listed(table, column, names)}"
    )
