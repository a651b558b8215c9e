"""Turns the `curve:` settings of an experiment into zero rates, and a record of where they came from."""

import hashlib
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from pricecube.market.curves.conventions import conventions_of
from pricecube.market.curves.pillars import zero_rates
from pricecube.market.curves.quotes import read_quotes
from pricecube.market.curves.settings import KINDS, curve_settings
from pricecube.market.curves.table import curve_table
from pricecube.sheets.messages import Origin, printable, quoted
from pricecube.sheets.source import file_content
from pricecube_pricing.curves.clock import Clock


class FileCurve(NamedTuple):
    rates: dict[float, float]  # continuously compounded, by years
    record: dict[str, Any]  # for the cube's attributes: plain JSON, and no folder names


def read_curve(given: Mapping[str, object], clock: Clock) -> FileCurve:
    settings = curve_settings(given)
    origin = Origin(settings.file)
    content = file_content(origin)
    quotes = read_quotes(curve_table(content, origin, settings), clock.today, origin, settings)
    conventions = conventions_of(quotes, origin, settings)
    rates = zero_rates(quotes.quotes, quotes.date, conventions, clock, origin)
    record = {
        "file": os.path.basename(settings.file),
        "sha256": hashlib.sha256(content).hexdigest(),
        "date": quotes.date and quotes.date.isoformat(),
        "column": quotes.column,
        **conventions._asdict(),
        "years": list(rates),
        "rates": list(rates.values()),
    }
    return FileCurve(rates, record)


def described(record: Mapping[str, Any], is_fallback: bool = False) -> str:
    """What the file was taken to be, and the two ends of the result."""
    text = f"{printable(record['file'])} is read as {KINDS[record['kind']]}"
    if record["date"]:
        text += f" of {record['date']}"
    details = [record[key] for key in ("units", "compounding", "day_count") if record["compounding"]]
    if record["column"]:
        details.append(f"column {quoted(record['column'])}")
    if details:
        text += f" ({', '.join(details)})"
    if not record["used"]:
        return f"{text}, but is not used, since model.rate is set too"
    if is_fallback:
        return f"{text}, for the expiries whose rate the chain does not fix"
    years, rates = record["years"], record["rates"]
    ends = dict.fromkeys(f"{rates[end]:.4%} at {years[end]:.4g}" for end in (0, -1))
    return (
        f"{text}{' and bootstrapped' * (record['kind'] == 'par')}: "
        f"model.rate has {len(years):,} pillar{'s' * (len(years) > 1)}, {' to '.join(ends)} years"
    )
