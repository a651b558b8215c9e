"""A chain's fit as text for the terminal."""

import math
from collections.abc import Mapping
from typing import Any

from pricecube.market.chains.results import ChainFit, ExpiryFit
from pricecube.market.chains.selection import REASONS
from pricecube.market.summary import Rows, aligned
from pricecube.sheets.messages import printable

_HEADINGS = ("expiry", "forward", "from", "discount", "rate", "from", "quotes", "atm vol", "error", "inside")


def summary(fit: ChainFit) -> str:
    stale = "" if fit.model["spot"] == fit.spot else f"; stale, so the model takes {fit.model['spot']:.6g}"
    options = {"european": "European", "american": "American, less their early-exercise premiums"}[
        fit.exercise
    ]
    facts: Rows = [
        ("today", f"{fit.today} ({fit.today_source})"),
        ("spot", f"{fit.spot:.8g} ({fit.spot_source}){stale}"),
        ("options", options + ", quoted in units of the underlying" * (fit.premiums == "underlying")),
        ("quotes", f"{fit.quotes_used:,} used of {fit.quotes:,}"),
        *(("", f"{count:,} {REASONS[reason]}") for reason, count in fit.dropped.items()),
    ]
    model: Rows = [
        (key, f"{fit.model[key]:.6g} (standard error {error:.2g})")
        for key, error in fit.standard_errors.items()
    ]
    model += [
        ("inside the spread", f"{fit.inside_spread:.1%} of the quotes used"),
        (
            "error",
            f"{fit.volatility_error:.2%} of implied volatility (root mean square, against the middles)",
        ),
    ]
    has_roots = len({own.root for own in fit.expiries}) > 1
    table = [_HEADINGS, *(_row(own, has_roots) for own in fit.expiries)]
    blocks = (
        f"{printable(fit.file)}\n{aligned(facts)}",
        aligned(table),
        f"{fit.model['name']}\n{aligned(model)}",
    )
    return "\n\n".join(blocks)


def _row(fit: ExpiryFit, has_roots: bool) -> tuple[str, ...]:
    return (
        f"{fit.expiry} {fit.root}" if has_roots else fit.expiry,
        f"{fit.forward:#.6g}",
        fit.forward_source,
        f"{fit.discount:.5f}",
        f"{0 - math.log(fit.discount) / fit.time:.2%}",
        fit.discount_source,
        f"{fit.quotes_used:,}",
        f"{fit.at_the_money_volatility:.2%}",
        f"{fit.volatility_error:.2%}",
        f"{fit.inside_spread:.0%}",
    )


def described(record: Mapping[str, Any]) -> str:
    """What a run's chain gave, from the cube's record of it."""
    lines = [
        f"{printable(record['file'])} gives today={record['today']} model.spot={record['model_spot']:.8g} "
        f"and the curves, from {record['quotes_used']:,} of its {record['quotes']:,} quotes"
    ]
    for name, fit in record["fits"].items():
        keys = "".join(f" {key}={value:.4g}" for key, value in fit["parameters"].items())
        lines.append(f"  {name}{keys}: {fit['inside_spread']:.1%} inside the spread")
    return "\n".join(lines)
