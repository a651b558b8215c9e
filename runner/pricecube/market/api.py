"""The public function `calibrate`."""

import datetime
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, overload

from pricecube.market.chains.results import ChainFit
from pricecube.market.chains.settings import SETTING_KEYS as CHAIN_SETTINGS
from pricecube.market.chains.settings import chain_settings
from pricecube.market.fits import fit_prices, fit_rates
from pricecube.market.joining import correlate
from pricecube.market.reader import read_several
from pricecube.market.results import Calibration
from pricecube.market.settings import SETTING_KEYS, checked_paths, checked_settings
from pricecube.sheets.settings import SheetSettings, Spelling
from pricecube_pricing.errors import InputError

FilePath = str | os.PathLike[str]


@overload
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
    chain: Literal[False] = False,
    plot: FilePath | None = None,
) -> Calibration: ...
@overload
def calibrate(
    files: FilePath | Iterable[FilePath],
    *,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    chain: Literal[True],
    model: str | None = None,
    today: str | datetime.date | None = None,
    expiry: str | datetime.date | None = None,
    spot: float | None = None,
    rate: float | None = None,
    curve: FilePath | None = None,
    dividend: float | None = None,
    root: str | None = None,
    exercise: str | None = None,
    premiums: str | None = None,
    plot: FilePath | None = None,
) -> ChainFit: ...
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
    chain: bool = False,
    model: str | None = None,
    today: str | datetime.date | None = None,
    expiry: str | datetime.date | None = None,
    spot: float | None = None,
    rate: float | None = None,
    curve: FilePath | None = None,
    dividend: float | None = None,
    root: str | None = None,
    exercise: str | None = None,
    premiums: str | None = None,
    plot: FilePath | None = None,
) -> Calibration | ChainFit:
    """Fit a spot and volatility to each price file or, with `rates`, CIR to each rate file.

    `start` and `end` are both included. `column` is a heading, a ticker or a position, or a list of
    them. The arguments from `date_column` to `zeros` are needed only for a file that is ambiguous, and the
    InputError or InputWarning then says which. Doubtful data gives an InputWarning.

    With `chain`, fit `model` to one file of option quotes. The arguments from `today` to `premiums` give what
    it does not say, and `rate` or the file `curve` discounts where put-call parity cannot. `plot` is an image
    to draw the fit to.
    """
    given = {"from": start, "to": end, **locals()}
    return calibrate_given(given, "python")


def calibrate_given(given: Mapping[str, Any], spelling: Spelling) -> Calibration | ChainFit:
    """`given` are the command's arguments, or the function's."""
    if not (paths := checked_paths(given["files"], "files")):
        raise InputError("files=[]: give at least one file")
    _refuse_misplaced(given, spelling)
    image, curve = (None if given[key] is None else _one_path(given[key], key) for key in ("plot", "curve"))
    if image is not None:
        from pricecube.market.plot import plot_format

        plot_format(image)
    if given["chain"]:
        return _calibrate_chain(_one_path(paths, "files"), curve, image, given, spelling)
    settings = checked_settings(given, spelling, "series" if given.get("series") else "column")
    several = read_several(paths, settings, rates=given["rates"])
    fit = fit_rates if given["rates"] else fit_prices
    fits = tuple(fit(series, settings) for series in several)
    calibration = Calibration(fits, *correlate(several, rates=given["rates"]))
    if image is not None:
        from pricecube.market.plot import save_plot

        save_plot(several, settings, image)
    return calibration


def _calibrate_chain(
    path: str, curve: str | None, image: str | None, given: Mapping[str, Any], spelling: Spelling
) -> ChainFit:
    from pricecube.market.chains.fit import calibrate_chain

    fitted = calibrate_chain(path, given["model"], curve, chain_settings(given, spelling))
    if image is not None:
        from pricecube.market.chains.plot import save_smiles

        save_smiles(fitted, image)
    return fitted.result


def _one_path(given: object, key: str) -> str:
    if len(paths := checked_paths(given, key)) != 1:
        raise InputError(f"{key}: give one file, not {len(paths)}")
    return paths[0]


def _refuse_misplaced(given: Mapping[str, Any], spelling: Spelling) -> None:
    of_chains, of_histories = {"model", "curve", *CHAIN_SETTINGS}, {"rates", "series", *SETTING_KEYS}
    chain = "--chain" if spelling == "command" else "chain=True"
    for key in sorted(of_histories - of_chains if given["chain"] else of_chains - of_histories):
        if given.get(key) is not None and given[key] is not False:
            flag = re.split("[ =]", SheetSettings(spelling).flag(key, ""))[0]
            fix = (
                f"is for a history, not for {chain}"
                if given["chain"]
                else f"is for an option chain; add {chain}"
            )
            raise InputError(f"{flag} {fix}")
