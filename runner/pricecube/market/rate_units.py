"""Decides whether a file's rates are in percent or decimals."""

import re

import numpy as np

from pricecube.market.settings import Settings
from pricecube.sheets.messages import Origin
from pricecube.sheets.numbers import Numbers

LARGEST_USUAL_DECIMAL = 0.3
LARGEST_USUAL_PERCENT = 100


def rate_units(numbers: Numbers, labels: list[str], origin: Origin, settings: Settings) -> str:
    """Judged on the whole file, so that a window of rates near zero is read like the rest."""
    if numbers.in_percent:
        if settings.rate_units == "decimal":
            origin.warn(
                f"its rates carry a % sign, so {settings.flag('rate_units', 'decimal')} is not applied"
            )
        return "percent"
    if settings.rate_units:
        return settings.rate_units
    if re.search(r"%|per ?cent|persen|prozent", " ".join(labels), re.IGNORECASE):
        return "percent"
    sizes = np.abs(numbers.values[~np.isnan(numbers.values)])
    largest = float(sizes.max())
    percent, decimal = (settings.flag("rate_units", units) for units in ("percent", "decimal"))
    if np.median(sizes) > LARGEST_USUAL_PERCENT:
        raise origin.error(
            f"values up to {largest:g} look like prices or basis points, not rates; "
            f"convert them to percent or, if they already are, give {percent}"
        )
    if largest > 1:
        return "percent"
    # Percentages are published to three places at most; a decimal needs four for a basis point.
    if largest <= LARGEST_USUAL_DECIMAL and np.abs(sizes - sizes.round(3)).max() > 1e-7:
        origin.warn(f"rates were read as decimals, the largest being {largest:.2%}; if not, give {percent}")
        return "decimal"
    raise origin.error(
        f"its largest rate, {largest:g}, can mean {largest:g}% or {100 * largest:g}%; "
        f"give {percent} for the first or {decimal} for the second"
    )
