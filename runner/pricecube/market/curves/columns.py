"""Which columns hold the maturities, the values and the dates, in a file that has a row for each tenor."""

from typing import NamedTuple

from pricecube.market.curves import vocabulary
from pricecube.market.curves.settings import KINDS, CurveSettings
from pricecube.market.curves.table import columns_of, is_value
from pricecube.market.curves.tenors import tenor_in
from pricecube.sheets.date_shapes import is_date
from pricecube.sheets.headings import columns_hint, listed_columns, matching_columns
from pricecube.sheets.messages import Origin
from pricecube.sheets.number_shapes import is_number
from pricecube.sheets.table import Table
from pricecube.sheets.vocabulary import ROW_NUMBER, heading_words, names_dates


class Columns(NamedTuple):
    maturity: int
    maturities_are_dates: bool
    values: list[int]  # several if each is headed by a date
    date: int | None


def chosen(table: Table, key: str, origin: Origin, settings: CurveSettings) -> list[int]:
    """The column that the user names by this key, if any."""
    if (wanted := getattr(settings, key)) is None:
        return []
    if not (found := matching_columns(table, wanted, origin)):
        hint = columns_hint(table, wanted, list(range(table.width)))
        raise origin.error(f"{settings.flag(key, wanted)}: no such column; {hint}")
    return found


def date_columns(table: Table) -> list[int]:
    """A number such as 45321 or 20240131 is a date only under a heading that says so."""

    def is_named(column: int) -> bool:
        text = vocabulary.spaced(table.heading(column))
        is_long = all(len(cell) > 4 for cell in table.sampled(column))
        return is_long and names_dates(text) and not vocabulary.UNIT.search(text) and "time" not in text

    written = columns_of(table, lambda text: is_date(text) and not is_number(text))
    return [column for column in columns_of(table, is_date) if column in written or is_named(column)]


def preferred(kinds: list[list[str]], settings: CurveSettings) -> list[int]:
    """Of several series, each with the kinds that its name suggests, those of the best kind."""
    for wanted in (*([[settings.kind]] if settings.kind else [[kind] for kind in KINDS]), []):
        if found := [index for index, own in enumerate(kinds) if own == wanted]:
            return found
    return list(range(len(kinds)))


def choose_columns(table: Table, origin: Origin, settings: CurveSettings) -> Columns:
    def says(column: int, *patterns: vocabulary.Words) -> bool:
        return any(words.search(vocabulary.spaced(table.full_heading(column))) for words in patterns)

    def only(candidates: list[int], key: str, what: str) -> int:
        if len(candidates) == 1:
            return candidates[0]
        names = listed_columns(table, candidates or list(range(table.width)))
        raise origin.error(
            f"cannot tell which column holds the {what}; give {settings.flag(key, 'NAME')}, one of: {names}"
        )

    def distinct(column: int) -> int:
        return len(set(table.sampled(column)))

    def is_index(column: int) -> bool:
        return (
            bool(table.headings)
            and heading_words(table.heading(column)) <= ROW_NUMBER
            and not is_date(table.heading(column))
        )

    given = {key: chosen(table, key, origin, settings) for key in ("tenor_column", "column", "date_column")}
    taken = given["column"] + given["date_column"]
    dates = [column for column in date_columns(table) if column not in taken]
    numbers = [column for column in table.number_columns if column not in dates + taken]
    numbers = [column for column in numbers if any(map(is_value, table.sampled(column)))]
    valued = (vocabulary.VALUE, *vocabulary.KINDS.values())
    timed = [n for n in numbers if says(n, vocabulary.MATURITY, vocabulary.UNIT) and not says(n, *valued)]
    # A column that is the same throughout, such as an index's 3M or a frequency, is no maturity.
    worded = sorted(
        columns_of(table, tenor_in), key=lambda n: (-distinct(n), not says(n, vocabulary.MATURITY))
    )
    worded = [n for n in worded if distinct(n) > 1 or not (timed or dates) or says(n, vocabulary.MATURITY)]
    ends = [n for n in dates if says(n, vocabulary.MATURITY)] or sorted(
        (n for n in dates if not says(n, vocabulary.AS_OF) or len(dates) == 1), key=distinct
    )[-1:]
    varying = [n for n in timed if distinct(n) > 1] or timed
    with_unit = [n for n in varying if says(n, vocabulary.UNIT)]
    first = (
        numbers[:1]
        if len(numbers + given["column"]) == 2 or is_date(table.heading(numbers[-1]) if numbers else "")
        else []
    )
    candidates = given["tenor_column"] or worded[:1] or with_unit[:1] or varying or ends or first
    maturity = only(candidates, "tenor_column", "tenors")

    others = [n for n in numbers if n != maturity and n not in timed]
    others = [n for n in others if not is_index(n)] or others
    by_date = [n for n in others if is_date(table.heading(n)) and not is_number(table.heading(n))]
    if by_date and not given["column"]:
        return Columns(maturity, maturity in dates, by_date, None)
    others = [n for n in others if says(n, *valued)] or others
    kinds = [vocabulary.named_in(table.full_heading(n), vocabulary.KINDS) for n in others]
    value = only(given["column"] or [others[at] for at in preferred(kinds, settings)], "column", "curve")

    # Dates that differ in every row of one curve are its maturities.
    repeats = distinct(maturity) < len(table.sample)
    as_of = [
        n
        for n in dates
        if n != maturity and not says(n, vocabulary.MATURITY) and (repeats or distinct(n) == 1)
    ]
    as_of = given["date_column"] or [n for n in as_of if says(n, vocabulary.AS_OF)] or as_of
    date = only(as_of, "date_column", "curve's date") if as_of else None
    return Columns(maturity, maturity in dates, [value], date)
