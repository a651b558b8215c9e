"""The key that holds implied volatilities by time and strike."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

from pricecube_pricing import checks
from pricecube_pricing.curves import times
from pricecube_pricing.curves.clock import Clock
from pricecube_pricing.errors import InputError, choices_hint

MOST_TIMES, MOST_STRIKES, MOST_NODES = 500, 1_000, 20_000
PARTS = ("spot", "times", "strikes", "volatilities")
EXAMPLE = "{times: [6M, 1Y], strikes: [90, 110], volatilities: [[0.23, 0.19], [0.22, 0.2]]}"

_PERCENTAGES_FROM = 5
_volatility = checks.number(0, 1_000, above=True)


class Surface(dict[str, Any]):
    """Never changed once made, so it can be hashed. Its times are as written, until a clock reads them."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(self["volatilities"])

    def rows(self) -> Iterator[tuple[Any, tuple[float, ...], tuple[float, ...]]]:
        """Each time, with its strikes and their volatilities."""
        strikes = self["strikes"]
        by_time = strikes if isinstance(strikes[0], tuple) else itertools.repeat(strikes)
        return zip(self["times"], by_time, self["volatilities"], strict=False)

    def on(self, clock: Clock, key: str) -> "Surface":
        years = tuple(clock.years(f"{key}.times", time) for time in self["times"])
        _check_times(f"{key}.times", years)
        return Surface(self, times=years)

    def raised(self, amount: float, node: tuple[int, ...] = ()) -> "Surface":
        """With this added to the volatility at one (row, column), or at all."""
        rows = list(self["volatilities"])
        for row in node[:1] or range(len(rows)):
            rows[row] = tuple(own + amount * (node in ((), (row, at))) for at, own in enumerate(rows[row]))
            _volatility("model.surface.volatilities", min(rows[row]))
        return Surface(self, volatilities=tuple(rows))


def _check_times(key: str, given: tuple[Any, ...]) -> None:
    if times.are_years(given) and any(b - a < times.SAME_TIME for a, b in itertools.pairwise((0, *given))):
        raise checks.refuse(key, given, "must be after today and ascend, with none repeated")


def _strikes(key: str, value: Any) -> tuple[float, ...]:
    strikes: tuple[float, ...] = checks.list_of(checks.positive, MOST_STRIKES)(key, value)
    if any(higher <= lower * (1 + 1e-9) for lower, higher in itertools.pairwise(strikes)):
        raise checks.refuse(key, strikes, "must ascend, with none repeated")
    return strikes


def _listed(value: Any) -> list[Any]:
    """An array or a table goes by its rows."""
    value = value.__array__().tolist() if hasattr(value, "__array__") else value
    return list(value) if checks.is_list(value) else [value]


def surface(key: str, value: Any) -> Surface:
    if isinstance(value, Surface):
        return value
    if not isinstance(value, Mapping):
        raise checks.refuse(key, value, f"must be a mapping such as {EXAMPLE}")
    for name in value:
        if name not in PARTS:
            raise InputError(f"{key}.{checks.shown(name)}: unknown key; {choices_hint(name, PARTS)}")
    if lacking := [name for name in PARTS[1:] if value.get(name) is None]:
        raise InputError(f"{key} lacks {' and '.join(lacking)}; write it as {EXAMPLE}")
    checked = (
        Surface()
        if value.get("spot") is None
        else Surface(spot=checks.positive(f"{key}.spot", value["spot"]))
    )
    checked["times"] = checks.list_of(times.time, MOST_TIMES)(f"{key}.times", value["times"])
    _check_times(f"{key}.times", checked["times"])
    count, strikes, rows = len(checked["times"]), _listed(value["strikes"]), _listed(value["volatilities"])
    is_ragged = any(map(checks.is_list, strikes))
    rows = [rows] if count == 1 and not any(map(checks.is_list, rows)) else rows
    for name, own in (("strikes", strikes),) * is_ragged + (("volatilities", rows),):
        if len(own) != count:
            raise checks.refuse(
                f"{key}.{name}", own, f"needs a row for each of the {count} times, and has {len(own)}"
            )
    check_strikes = checks.list_of(_strikes, count) if is_ragged else _strikes
    checked["strikes"] = check_strikes(f"{key}.strikes", strikes)
    check_rows = checks.list_of(checks.list_of(_volatility, MOST_STRIKES), count)
    checked["volatilities"] = check_rows(f"{key}.volatilities", rows)
    _check_rows(f"{key}.volatilities", checked)
    return checked


def _check_rows(key: str, given: Surface) -> None:
    rows = given["volatilities"]
    for time, strikes, row in given.rows():
        if len(row) != len(strikes):
            fix = f"the row for time {checks.shown(time)} has {len(row)} values, for {len(strikes)} strikes"
            raise checks.refuse(key, rows, fix)
    if sum(map(len, rows)) > MOST_NODES:
        raise checks.refuse(key, rows, f"must have at most {MOST_NODES:,} values")
    if (least := min(rows[-1])) >= _PERCENTAGES_FROM:  # a short wing may be as high
        raise checks.refuse(
            key, rows, f"look like percentages; write decimals, such as {least / 100:g} for {least:g}%"
        )
