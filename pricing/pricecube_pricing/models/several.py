"""The keys that models of several assets share."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, TypeAlias

from pricecube_pricing import checks
from pricecube_pricing.curves.by_time import rate_curve
from pricecube_pricing.key_types import (
    Curved,
    GivenByTime,
    GivenCurve,
    GivenNumber,
    GivenNumbers,
    Key,
    Numbers,
)
from pricecube_pricing.models import correlation as correlations
from pricecube_pricing.models.base import Model, cash_amounts, rate_key
from pricecube_pricing.specification import key

MAX_ASSETS = 50

Curves: TypeAlias = Key[tuple[Any, ...], GivenCurve | Iterable[GivenCurve]]


def each_asset(check: checks.Check) -> checks.Check:
    return checks.list_of(check, MAX_ASSETS)


def _one_or_each(check: checks.Check) -> checks.Check:
    return lambda name, value: (each_asset(check) if checks.is_list(value) else check)(name, value)


class SeveralAssetModel(Model):
    """One correlation stands for every pair."""

    # The lists in which one value stands for all. They are held with one for each asset.
    spread_keys: ClassVar[tuple[str, ...]]

    spots: Numbers = key((100.0, 100.0), each_asset(checks.positive))
    rate: Curved = rate_key(0.05)
    dividends: Curves = key((0.0, 0.0), each_asset(rate_curve), percentage_from=0.6)
    cash_dividends: Key[Any, GivenByTime | Iterable[GivenByTime | None] | None] = key(
        None, _one_or_each(cash_amounts)
    )
    future: Key[Any, bool | Iterable[bool]] = key(False, _one_or_each(checks.flag))
    correlation: Key[correlations.Correlation, GivenNumber | Iterable[GivenNumbers]] = key(
        0.0, correlations.check
    )

    def validate(self) -> None:
        assets = len(self.spots)
        for name in self.spread_keys:
            values = getattr(self, name)
            if len(values) == 1 or values == self.defaults()[name]:
                self.__dict__[name] = values[:1] * assets
        for name in (*self.spread_keys, "cash_dividends", "future"):
            if len(values := self.by_asset(name)) != assets:
                raise checks.refuse(self.prefix + name, values, f"needs one value for each of {assets} spots")
        correlations.loadings(self.correlation, assets)
        super().validate()

    @classmethod
    def elements(cls, keys: Mapping[str, Any], name: str) -> list[Any]:
        values = super().elements(keys, name)
        stands_for_all = name not in ("spots", "correlation") and len(set(values)) <= 1
        return (values[:1] or [None]) * len(keys["spots"]) if stands_for_all else values

    @property
    def asset_spots(self) -> tuple[float, ...]:
        return self.spots
