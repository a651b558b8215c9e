"""Implied volatilities of a cube's European cells, each from its own price."""

import functools
import math

import numpy as np
import pandas as pd
import xarray as xr

from pricecube.analysis.cube.axes import dimensions, key_of, only
from pricecube.analysis.cube.cells import STATUSES, rows, without_false_flags
from pricecube.analysis.cube.contracts import Contracts
from pricecube.grid.keys import split
from pricecube_pricing.calibration.inversion import Terms, invert
from pricecube_pricing.curves.clock import Clock
from pricecube_pricing.errors import InputError
from pricecube_pricing.job import Job
from pricecube_pricing.models.forwards import MARKET_KEYS, forward_and_discount, has_plain_forward

VOLATILITY = "implied_volatility"
_RESULTS = (VOLATILITY, f"{VOLATILITY}_stderr", f"{VOLATILITY}_reliable")
_TERMS = [f"black {name}" for name in Terms._fields]  # no key has a space, so no axis has these names
_REFUSAL = "black refusal"
_STRIKE = "option.strike"
_NO_TERMS = Terms(*[math.nan] * len(_TERMS))
# Within so many errors of no time value at all, the volatility is far from linear in the price.
_LEAST_TIME_VALUE = 4


def _terms(job: Job) -> tuple[Terms, str]:
    option = job.option
    try:
        if option.name not in ("european", "unknown"):
            return _NO_TERMS, "only a European option has an implied volatility"
        market = forward_and_discount(job.model, option.basket, option.maturity)
    except InputError as error:
        return _NO_TERMS, str(error)
    return Terms(option.sign, option.strike, option.maturity, *market), ""


def _matters(key: str, has_strikes: bool, has_plain_forwards: bool) -> bool:
    group, name, _ = split(key)
    if group == "model":
        return not has_plain_forwards or name in MARKET_KEYS
    if group == "option":
        return not (has_strikes and key == _STRIKE)
    return name in ("option", "model", *Clock._fields)


def strike_name(cube: xr.Dataset) -> str | None:
    """The coordinate that has every cell's strike."""
    names = (str(name) for name in cube.coords if key_of(cube, str(name)) == _STRIKE)
    return next(
        (name for name in names if cube[name].dtype.kind in "iuf" and cube[name].notnull().all()), None
    )


def with_terms(cube: xr.Dataset) -> xr.Dataset:
    """With what Black's formula needs for each priced cell."""
    contracts, strike = Contracts(cube), strike_name(cube)
    matters = functools.partial(
        _matters, has_strikes=bool(strike), has_plain_forwards=all(map(has_plain_forward, contracts.models))
    )
    found, places = contracts.each(cube["price"].notnull(), matters, _terms)
    terms, refusals = zip(*found, (_NO_TERMS, ""), strict=True)
    columns = zip((*_TERMS, _REFUSAL), (*np.array(terms).T, np.array(refusals, dtype=object)), strict=True)
    added = {name: xr.Variable(places.dims, column[places.values, ...]) for name, column in columns}
    return cube.assign(added | ({"black strike": cube[strike].variable.to_base_variable()} if strike else {}))


def with_volatilities(cube: xr.Dataset) -> xr.Dataset:
    """Of a cube `with_terms`. Its `reason` becomes that for which a cell has no volatility."""
    sizes = dict(cube["price"].sizes)
    price, error, status, reason, refusal, is_reliable, *terms = (
        cube[name].variable.set_dims(sizes).values  # type: ignore[no-untyped-call]
        for name in ("price", "stderr", "status", "reason", _REFUSAL, "interval_reliable", *_TERMS)
    )
    found = invert(price, Terms(*terms))
    unpriced = np.array([f"the cell is {name.replace('_', ' ')}" for name in STATUSES], dtype=object)
    reasons = np.where(refusal != "", refusal, found.reason)
    lacking = np.isnan(price) & ~np.isnan(status)  # `where` blanks that too
    reasons[lacking] = np.where(reason[lacking] != "", reason[lacking], unpriced[status[lacking].astype(int)])
    is_linear = np.isfinite(found.volatility) & (found.time_value > _LEAST_TIME_VALUE * error)
    results = (found.volatility, error / found.vega, is_linear & (is_reliable == 1), reasons)
    return cube.assign(
        {name: (tuple(sizes), own) for name, own in zip((*_RESULTS, "reason"), results, strict=True)}
    )


def is_out_of_the_money(cube: xr.Dataset) -> xr.DataArray:
    """Of a cube `with_terms`."""
    return cube["black sign"] * (cube["black strike"] - cube["black forward"]) >= 0


def smile(cube: xr.Dataset) -> xr.Dataset:
    cube = with_volatilities(with_terms(only(cube, ("exact", "method"))))
    return cube[[*_RESULTS, "price", "stderr", "status", "note", "reason"]].drop_attrs(deep=False)


def smile_rows(smiles: xr.Dataset) -> pd.DataFrame:
    return without_false_flags(rows(smiles, dimensions(smiles), map(str, smiles.data_vars)), VOLATILITY)
