"""Several assets in geometric Brownian motion with correlated shocks. Steps are exact."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pricecube_pricing import checks
from pricecube_pricing.formulas.law import Law, lognormal_law
from pricecube_pricing.formulas.market import Market
from pricecube_pricing.formulas.rainbow import TwoAssetLaw
from pricecube_pricing.key_types import GivenNumber, GivenNumbers, Key, Number, Numbers
from pricecube_pricing.models import correlation as correlations
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.dynamics import ConstantRateDynamics, Dynamics
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.simd.arrays import Array, Scratch
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import bounded_exp, log_of_normal
from pricecube_pricing.simd.vector import WIDTH, floats, load, maximum, store, where
from pricecube_pricing.specification import key

MAX_ASSETS = 50
_DIRECTIONS = {"max": 1.0, "min": -1.0, "mean": 0.0}


def _each_asset(check: checks.Check) -> checks.Check:
    return checks.list_of(check, MAX_ASSETS)


class MultiGBM(Model):
    """Several assets. One dividend or volatility stands for all, and one correlation for every pair."""

    name = "multi_gbm"

    spots: Numbers = key((100.0, 100.0), _each_asset(checks.positive))
    rate: Number = key(0.05, checks.yearly_rate, percentage_from=0.6)
    dividends: Numbers = key((0.0, 0.0), _each_asset(checks.yearly_rate), percentage_from=0.6)
    volatilities: Numbers = key((0.2, 0.2), _each_asset(checks.yearly_volatility), percentage_from=3)
    correlation: Key[correlations.Correlation, GivenNumber | Iterable[GivenNumbers]] = key(
        0.0, correlations.check
    )

    def validate(self) -> None:
        assets = len(self.spots)
        for name in ("dividends", "volatilities"):
            values = getattr(self, name)
            if len(values) != assets:
                if len(values) > 1 and values != self.defaults()[name]:
                    raise checks.refuse(
                        self.prefix + name, values, f"needs one value for each of {assets} spots"
                    )
                self.__dict__[name] = values[:1] * assets
        correlations.loadings(self.correlation, assets)

    @classmethod
    def elements(cls, keys: Mapping[str, Any], name: str) -> list[Any]:
        values = super().elements(keys, name)
        stands_for_all = name in ("dividends", "volatilities") and len(set(values)) == 1
        return values[:1] * len(keys["spots"]) if stands_for_all else values

    @property
    def factors(self) -> int:
        return len(self.spots)

    @property
    def asset_spots(self) -> tuple[float, ...]:
        return self.spots

    @property
    def asset_dividends(self) -> tuple[float, ...]:
        return self.dividends

    def typical_volatilities(self, maturity: float) -> tuple[float, ...]:
        return self.volatilities

    def bond(self, maturity: float) -> float:
        return math.exp(-self.rate * maturity)

    def covariance(self) -> Array:
        """Of the yearly log returns."""
        matrix = correlations.as_matrix(self.correlation, self.factors)
        return matrix * np.outer(self.volatilities, self.volatilities)

    @property
    def markets(self) -> list[Market]:
        own = zip(self.spots, self.dividends, self.volatilities, strict=True)
        return [Market(spot, self.rate, dividend, volatility) for spot, dividend, volatility in own]

    def law(self, maturity: float, underlying: str) -> Law:
        if len(self.spots) == 1:
            return lognormal_law(maturity, self.markets[0])
        if len(self.spots) > 2 or underlying == "mean":
            return Law()
        correlation = float(correlations.as_matrix(self.correlation, 2)[0, 1])
        return TwoAssetLaw(maturity, self.markets, correlation, on_max=underlying == "max")

    def dynamics(self, timeline: Timeline) -> Dynamics:
        return _Dynamics(self, timeline)


class _Dynamics(ConstantRateDynamics):
    def __init__(self, model: MultiGBM, timeline: Timeline) -> None:
        super().__init__(timeline, (0.0,) * model.factors, model.rate)
        volatilities = np.array(model.volatilities)
        self._drifts = model.rate - np.array(model.dividends) - volatilities**2 / 2
        self._loadings = volatilities[:, None] * correlations.loadings(model.correlation, model.factors)
        self._covariance = model.covariance()
        self._offsets = np.log(np.array(model.spots) / model.level(timeline.underlying))
        self._direction = _DIRECTIONS[timeline.underlying]

    def advance(self, state: Array, draws: Array, first_date: int) -> None:
        _advance(state, draws, self._drifts, self._loadings, self.intervals[first_date:])

    def positions(self, state: Array, scratch: Scratch) -> Array:
        out = scratch.get("underlying", *state.shape[1:])
        _underlying(out, state, self._offsets, self._direction)
        return out

    def step_variances(self, state: Array, scratch: Scratch) -> Array:
        out = scratch.get("step variances", *state.shape[1:])
        weights = scratch.get("asset weights", len(state), WIDTH)
        _local_variances(
            out, weights, state, self._offsets, self._direction, self._covariance, self.intervals
        )
        return out


@kernel
def _advance(state: Array, draws: Array, drifts: Array, loadings: Array, intervals: Array) -> None:
    assets, dates, lanes = state.shape
    for date in range(dates - 1):
        root = math.sqrt(intervals[date])
        for asset in range(assets):
            for lane in range(0, lanes, WIDTH):
                shock = floats(0.0)
                for factor in range(asset + 1):
                    shock += loadings[asset, factor] * load(draws, (factor, date, lane))
                move = drifts[asset] * intervals[date] + root * shock
                store(state, (asset, date + 1, lane), load(state, (asset, date, lane)) + move)


@kernel
def _underlying(out: Array, state: Array, offsets: Array, direction: float) -> None:
    assets, dates, lanes = state.shape
    for date in range(dates):
        for lane in range(0, lanes, WIDTH):
            if direction == 0:
                level = floats(0.0)
                for asset in range(assets):
                    level += bounded_exp(load(state, (asset, date, lane)) + offsets[asset])
                store(out, (date, lane), log_of_normal(level * (1 / assets)))
            else:
                leader = floats(-math.inf)
                for asset in range(assets):
                    leader = maximum(direction * (load(state, (asset, date, lane)) + offsets[asset]), leader)
                store(out, (date, lane), direction * leader)


@kernel
def _local_variances(
    out: Array,
    weights: Array,
    state: Array,
    offsets: Array,
    direction: float,
    covariance: Array,
    intervals: Array,
) -> None:
    """The leading asset's variance, or for a mean that of the assets weighted by their prices."""
    assets, dates, lanes = state.shape
    for date in range(1, dates):
        for lane in range(0, lanes, WIDTH):
            variance, leader, level = floats(0.0), floats(-math.inf), floats(0.0)
            for asset in range(assets):
                before, after = load(state, (asset, date - 1, lane)), load(state, (asset, date, lane))
                midway = 0.5 * (before + after) + offsets[asset]
                if direction == 0:
                    weight = bounded_exp(midway)
                    store(weights, (asset, 0), weight)
                    level += weight
                    variance += covariance[asset, asset] * weight * weight
                    for other in range(asset):
                        variance += 2 * covariance[asset, other] * weight * load(weights, (other, 0))
                else:
                    variance = where(direction * midway > leader, covariance[asset, asset], variance)
                    leader = maximum(direction * midway, leader)
            if direction == 0:
                variance = maximum(variance / (level * level), 0.0)
            store(out, (date, lane), variance * intervals[date - 1])
