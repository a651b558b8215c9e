"""The public function `implied_volatility`, for one quote or for arrays of them."""

import datetime
import functools
import sys
import warnings
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from pricecube_pricing.calibration import implied
from pricecube_pricing.calibration.inversion import Terms, invert
from pricecube_pricing.errors import InputError, InputWarning

_NAMES = ("quote", "kind", "spot", "strike", "maturity", "rate", "dividend")


@overload
def implied_volatility(
    quote: float,
    *,
    kind: str,
    spot: float,
    strike: float,
    maturity: float | str | datetime.date,
    rate: float,
    dividend: float = 0.0,
    american: bool = False,
    steps: int | None = None,
    today: str | datetime.date | None = None,
    day_count: str = "act/365",
    calendar: str | None = None,
) -> float: ...
@overload
def implied_volatility(
    quote: ArrayLike,
    *,
    kind: ArrayLike,
    spot: ArrayLike,
    strike: ArrayLike,
    maturity: ArrayLike | datetime.date | list[datetime.date],
    rate: ArrayLike,
    dividend: ArrayLike = 0.0,
    american: bool = False,
    steps: int | None = None,
    today: str | datetime.date | None = None,
    day_count: str = "act/365",
    calendar: str | None = None,
) -> Any: ...
def implied_volatility(
    quote: Any,
    *,
    kind: Any,
    spot: Any,
    strike: Any,
    maturity: Any,
    rate: Any,
    dividend: Any = 0.0,
    american: bool = False,
    steps: int | None = None,
    today: str | datetime.date | None = None,
    day_count: str = "act/365",
    calendar: str | None = None,
) -> Any:
    """The yearly volatility that prices a call or put at `quote`.

    An American option may be exercised at any time or, given `steps`, at time zero and on that
    many equally spaced dates. A quote that no volatility explains raises InputError with the reason.
    The maturity may be a tenor, or with `today` a date.

    The quote and its terms may be arrays, Series or DataArrays, which broadcast. A quote that no volatility
    explains then gives NaN, and one warning has the first reason.
    """
    given = (quote, kind, spot, strike, maturity, rate, dividend)
    clock: dict[str, Any] = {"today": today, "day_count": day_count, "calendar": calendar}
    if not any(map(_is_array, given)):
        terms = dict(zip(_NAMES, given, strict=True))
        return implied.implied_volatility(**terms, american=american, steps=steps, **clock)
    implied.check_steps(steps, american)
    each = functools.partial(_of_arrays, american=american, steps=steps, clock=clock)
    xarray, pandas = map(sys.modules.get, ("xarray", "pandas"))
    if xarray and any(isinstance(own, xarray.DataArray) for own in given):
        return xarray.apply_ufunc(each, *given, keep_attrs=False).rename("implied_volatility")
    if not (pandas and (indexes := [own.index for own in given if isinstance(own, pandas.Series)])):
        return each(*given)[()]
    if not all(indexes[0].equals(index) for index in indexes):
        raise InputError("the Series have different indexes; take them from one DataFrame")
    found = each(*given)
    return (
        pandas.Series(found, indexes[0], name="implied_volatility")
        if found.shape == indexes[0].shape
        else found
    )


def _is_array(given: Any) -> bool:
    return hasattr(given, "__len__") and not isinstance(given, str | bytes | dict)


def _as_given(values: Any) -> Any:
    """NumPy would make text of the numbers in a list that also has tenors."""
    return np.asarray(values, dtype=None if hasattr(values, "dtype") else object)


def _by_label(values: Any, read: Any) -> Any:
    """Each distinct one is read once."""
    values = _as_given(values)
    if values.dtype.kind == "M":
        values = values.astype("datetime64[D]")
    read = functools.cache(read)
    return np.array([read(own) for own in values.ravel().tolist()], dtype=float).reshape(values.shape)


def _numbers(name: str, values: Any) -> Any:
    try:
        if np.asarray(values).dtype.kind in "iufO":
            is_masked = np.ma.isMaskedArray(values)
            return np.asarray(values.astype(float).filled(np.nan) if is_masked else values, dtype=float)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name}: must be a number, or an array of numbers")


def _of_arrays(*given: Any, american: bool, steps: int | None, clock: dict[str, Any]) -> Any:
    named = dict(zip(_NAMES, given, strict=True))
    named["kind"] = _by_label(named["kind"], implied.sign_of)
    if _as_given(named["maturity"]).dtype.kind not in "iuf":
        named["maturity"] = _by_label(named["maturity"], functools.partial(implied.years_to, **clock))
    named = {name: _numbers(name, values) for name, values in named.items()}
    try:
        quote, sign, spot, strike, years, rate, dividend = arrays = np.broadcast_arrays(*named.values())
    except ValueError:
        shapes = ", ".join(f"{name} {values.shape}" for name, values in named.items() if values.ndim)
        raise InputError(f"these shapes do not broadcast: {shapes}") from None
    if american:
        found, reasons = _americans(arrays, steps)
    else:
        implied.check_growth(
            {name: np.fmax.reduce(np.abs(named[name]), None, initial=0) for name in _NAMES[-2:]}, 0
        )
        with np.errstate(all="ignore"):
            terms = Terms(
                sign, strike, years, spot * np.exp((rate - dividend) * years), np.exp(-rate * years)
            )
        found, _, _, reasons = invert(quote, terms)
    if (lost := np.isnan(found) & ~np.isnan(quote)).any():
        first = tuple(np.argwhere(lost)[0].tolist())
        text = (
            f"{lost.sum():,} of {lost.size:,} quotes have no volatility; at {list(first)}, {reasons[first]}"
        )
        warnings.warn(text, InputWarning, stacklevel=3)
    return np.asarray(found)


def _americans(arrays: Any, steps: int | None) -> tuple[Any, Any]:
    found, reasons = np.full(arrays[0].shape, np.nan), np.full(arrays[0].shape, "", dtype=object)
    for place in np.ndindex(found.shape):
        terms = {name: own[place].item() for name, own in zip(_NAMES, arrays, strict=True)}
        terms["kind"] = "call" if terms["kind"] > 0 else "put"
        try:
            found[place] = implied.implied_volatility(**terms, american=True, steps=steps)
        except InputError as error:
            reasons[place] = str(error)
    return found, reasons
