"""Turns the `history:` settings of an experiment into a model and its fitted values."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pricecube.market.fits import fit_prices, fit_rates, lack_of_reversion
from pricecube.market.joining import correlate
from pricecube.market.reader import Series, read_series, read_several
from pricecube.market.results import SeriesFit
from pricecube.market.settings import SETTING_KEYS, Settings, checked_paths, checked_settings
from pricecube.sheets.settings import checked_name, refuse_unknown
from pricecube_pricing.errors import InputError

HISTORY_KEYS = ("files", "rates", "rate_column", *SETTING_KEYS)
RECORDED = ("column", "first_date", "last_date", "observations", "period", "periods_per_year")
RECORDED_OF_RATES = ("units", "rates_per", "mean_reversion")


@dataclass(frozen=True)
class FittedHistory:
    model: str
    values: dict[str, Any]
    # For the cube's attributes: plain JSON, and no folder names.
    record: dict[str, Any]


def fit_history(settings: Mapping[str, object]) -> FittedHistory:
    price_paths, rate_paths = _paths(settings)
    checked = checked_settings(settings, "history")
    for_prices = dataclasses.replace(checked, rates_per=None) if rate_paths else checked
    if rate_paths and checked.columns:
        raise InputError(f"history.column: the cir model has one asset; give one, not {len(checked.columns)}")
    several = read_several(price_paths, for_prices, rates=False)
    fits = [fit_prices(series, checked, test_normality=False) for series in several]
    sources = [
        _source(series, fit) | {"spot_column": fit.spot_column}
        for series, fit in zip(several, fits, strict=True)
    ]
    values: dict[str, Any] = {}
    if len(fits) == 1:
        values = {"spot": fits[0].spot, "volatility": fits[0].volatility}
    elif fits:
        values = {
            "spots": [fit.spot for fit in fits],
            "volatilities": [fit.volatility for fit in fits],
            "correlation": [list(row) for row in correlate(several, rates=False)[0]],
        }
    model, rate_source = "multi_gbm" if len(fits) > 1 else "gbm", None
    if rate_paths:
        rate_values, rate_source = _cir_values(rate_paths[0], _rate_settings(settings, checked))
        model, values = "cir", values | rate_values
    record = {
        "files": sources,
        "rates": rate_source,
        "from": checked.start and checked.start.isoformat(),
        "to": checked.end and checked.end.isoformat(),
        "model": model,
        "values": dict(values),
    }
    return FittedHistory(model, values, record)


def _paths(settings: Mapping[str, object]) -> tuple[list[str], list[str]]:
    refuse_unknown("history", settings, HISTORY_KEYS)
    prices, rates = (
        [] if settings.get(key) is None else checked_paths(settings[key], f"history.{key}")
        for key in ("files", "rates")
    )
    if not prices and not rates:
        raise InputError("history.files: give a price file, or a rate file as history.rates")
    if len(rates) > 1:
        raise InputError(f"history.rates: give one file, not {len(rates)}")
    if rates and len(prices) > 1:
        raise InputError(
            f"history.files: the cir model has one asset; give one price file, not {len(prices)}"
        )
    return prices, rates


def _rate_settings(given: Mapping[str, object], settings: Settings) -> Settings:
    """Beside a price file, the settings that describe one table belong to the price file."""
    if given.get("files"):
        settings = dataclasses.replace(
            settings, column=None, date_column=None, periods_per_year=None, column_key="rate_column"
        )
    if (column := given.get("rate_column")) is None:
        return settings
    try:
        return dataclasses.replace(settings, column=checked_name(column), column_key="rate_column")
    except ValueError as error:
        raise InputError(f"history.rate_column={column!r}: {error}") from None


def _cir_values(path: str, settings: Settings) -> tuple[dict[str, float], dict[str, Any]]:
    series = read_series(path, settings, rates=True)
    fit = fit_rates(series, settings)
    fix = "choose other dates, or drop history.rates and set the cir model's keys yourself"
    if fit.theta is None:
        raise series.origin.error(f"{lack_of_reversion(fit.maximum_likelihood)}; {fix}")
    if fit.r0 < 0:
        raise series.origin.error(f"the last rate is negative, which CIR cannot be; {fix}", series.lines[-1])
    values = {"r0": fit.r0, "kappa": fit.kappa, "theta": fit.theta, "rate_volatility": fit.rate_volatility}
    return values, _source(series, fit) | {key: getattr(fit, key) for key in RECORDED_OF_RATES}


def _source(series: Series, fit: SeriesFit) -> dict[str, Any]:
    source = {"file": series.file_name, "sha256": series.sha256} | {
        key: getattr(fit, key) for key in RECORDED
    }
    return source | ({"ticker": series.part} if series.part else {})
