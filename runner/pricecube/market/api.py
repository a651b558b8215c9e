"""The public functions: `calibrate` and `implied_volatility`."""

import datetime
import os
from collections.abc import Iterable, Sequence

from pricecube.market.fits import fit_prices, fit_rates
from pricecube.market.joining import correlate
from pricecube.market.reader import Series, read_several
from pricecube.market.results import Calibration
from pricecube.market.settings import Settings, checked_paths, checked_settings
from pricecube_pricing.calibration.implied import implied_volatility
from pricecube_pricing.errors import InputError

__all__ = ["Calibration", "calibrate", "implied_volatility"]

FilePath = str | os.PathLike[str]


def calibrate(
    files: FilePath | Iterable[FilePath],
    *,
    start: str | datetime.date | None = None,
    end: str | datetime.date | None = None,
    column: str | int | Sequence[str | int] | None = None,
    rates: bool = False,
    periods_per_year: float | None = None,
    date_column: str | int | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    rate_units: str | None = None,
    rates_per: str | None = None,
    zeros: str | None = None,
) -> Calibration:
    """Fit a spot and volatility to each price file or, with `rates`, CIR to each rate file.

    `start` and `end` are both included. `column` is a heading, a ticker or a position, or a list of
    them. The arguments from `date_column` on are needed only for a file that is ambiguous, and the
    InputError or InputWarning then says which. Doubtful data gives an InputWarning.
    """
    given = {
        "from": start,
        "to": end,
        "column": column,
        "periods_per_year": periods_per_year,
        "date_column": date_column,
        "date_order": date_order,
        "decimal": decimal,
        "encoding": encoding,
        "sheet": sheet,
        "rate_units": rate_units,
        "rates_per": rates_per,
        "zeros": zeros,
    }
    settings = checked_settings(given, "python")
    if not (paths := checked_paths(files, "files")):
        raise InputError("files=[]: give at least one file")
    return calibrate_series(read_several(paths, settings, rates=rates), settings, rates=rates)


def calibrate_series(several: Sequence[Series], settings: Settings, *, rates: bool) -> Calibration:
    fits = tuple(fit_rates(series, settings) if rates else fit_prices(series, settings) for series in several)
    return Calibration(fits, *correlate(several, rates=rates))
