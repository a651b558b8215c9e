"""Several assets in geometric Brownian motion with correlated shocks. Steps are exact."""

import functools
import math

import numpy as np

from pricecube_pricing.curves.by_time import volatility_curve
from pricecube_pricing.formulas.law import Law, lognormal_law
from pricecube_pricing.formulas.rainbow import TwoAssetLaw
from pricecube_pricing.models import correlation as correlations
from pricecube_pricing.models.dynamics import Dynamics, KnownRateDynamics
from pricecube_pricing.models.paths import Timeline, shared
from pricecube_pricing.models.reversal import ReversibleDynamics
from pricecube_pricing.models.several import Curves, SeveralAssetModel, each_asset
from pricecube_pricing.simd.arrays import Array, Integers, Scratch
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.vector import WIDTH, floats, load, store
from pricecube_pricing.specification import key
from pricecube_pricing.tracing.sweeps import Sweep, seed

_CLEAR_DEVIATION = 1e-6


class MultiGBM(SeveralAssetModel):
    """Several assets. One dividend or volatility stands for all, and one correlation for every pair."""

    name = "multi_gbm"
    spread_keys = ("dividends", "volatilities")

    volatilities: Curves = key((0.2, 0.2), each_asset(volatility_curve), percentage_from=3)

    @property
    def factors(self) -> int:
        return len(self.spots)

    def typical_volatilities(self, maturity: float) -> tuple[float, ...]:
        return tuple(math.sqrt(curve.mean(maturity)) for curve in self.variances)

    @property
    def knots(self) -> tuple[float, ...]:
        """Between them, the correlation of a step's returns is that of the shocks."""
        pillars = {time for curve in self.variances for time in curve.pillars}
        return tuple(sorted(pillars)) if len(self.spots) > 1 else ()

    def covariance(self, maturity: float = 1.0) -> Array:
        """Of the log returns to maturity, for each year."""
        ends = np.array([*(time for time in self.knots if time < maturity), maturity])
        starts = np.array([0.0, *ends[:-1]])
        volatilities = np.sqrt(
            [np.broadcast_to(own.mean(ends, starts), ends.shape) for own in self.variances]
        )
        products = (volatilities * ((ends - starts) / maturity if maturity else 1.0)) @ volatilities.T
        return np.asarray(correlations.as_matrix(self.correlation, self.factors) * products)

    def law(self, maturity: float, underlying: str) -> Law:
        markets = [market.until(maturity) for market in self.term_markets]
        if len(markets) == 1:
            return lognormal_law(maturity, markets[0])
        if len(markets) > 2 or underlying == "mean":
            return Law()
        correlation = float(correlations.as_matrix(self.correlation, 2)[0, 1])
        if self.knots and (product := markets[0].volatility * markets[1].volatility):
            correlation = min(max(float(self.covariance(maturity)[0, 1]) / product, -1.0), 1.0)
        return TwoAssetLaw(maturity, markets, correlation, on_max=underlying == "max")

    def dynamics(self, timeline: Timeline) -> Dynamics:
        return _Dynamics(self, timeline)


class _Dynamics(KnownRateDynamics, ReversibleDynamics):
    def __init__(self, model: MultiGBM, timeline: Timeline) -> None:
        super().__init__(timeline, (0.0,) * model.factors, model.rates)
        yields, variances = (np.array([*map(self.forward, own)]).T for own in (model.yields, model.variances))
        intervals = self.intervals[:, None]
        self._drifts = np.ascontiguousarray(
            (self.forward(model.rates)[:, None] - yields - variances / 2) * intervals
        )
        self._deviations = np.ascontiguousarray(np.sqrt(variances * intervals))
        self._loadings = correlations.loadings(model.correlation, model.factors)
        self._correlation = correlations.as_matrix(model.correlation, model.factors)

    def advance(self, state: Array, draws: Array, first_date: int) -> None:
        _advance(state, draws, self._drifts[first_date:], self._deviations[first_date:], self._loadings)

    @property
    def form(self) -> object:
        return MultiGBM

    @property
    def coefficients(self) -> Array:
        return np.hstack([self._drifts, self._deviations])

    @property
    def constants(self) -> Array:
        return self._loadings.ravel()

    def pull_back(self, sweep: Sweep, first: int, stop: int, with_constants: bool) -> None:
        _pull_back(*sweep, first, stop, self._drifts, self._deviations, self._loadings, with_constants)

    def step_variances(self, state: Array, scratch: Scratch) -> Array:
        if len(state) == 1:
            return shared(np.array([0.0, *self._deviations[:, 0] ** 2]))
        out = scratch.get("step variances", *state.shape[1:])
        weights = scratch.get("asset weights", len(state), WIDTH)
        self.combination.variances(out, weights, state, self._correlation, self._shared_deviations)
        return out

    @functools.cached_property
    def _shared_deviations(self) -> Array:
        return np.array([*map(shared, self._deviations.T)])


@kernel
def _advance(state: Array, draws: Array, drifts: Array, deviations: Array, loadings: Array) -> None:
    assets, dates, lanes = state.shape
    for date in range(dates - 1):
        for asset in range(assets):
            for lane in range(0, lanes, WIDTH):
                shock = floats(0.0)
                for factor in range(asset + 1):
                    shock += loadings[asset, factor] * load(draws, (factor, date, lane))
                move = drifts[date, asset] + deviations[date, asset] * shock
                store(state, (asset, date + 1, lane), load(state, (asset, date, lane)) + move)


@kernel
def _pull_back(
    adjoints: Array,
    states: Array,
    draws: Array,
    seeds: Array,
    seeded: Integers,
    first_seeded: int,
    _: int,
    runs: Integers,
    totals: Array,
    first: int,
    stop: int,
    drifts: Array,
    deviations: Array,
    loadings: Array,
    with_loadings: bool,
) -> None:
    assets, lanes = adjoints.shape
    for date in range(stop - 1, first - 1, -1):
        seed(adjoints, seeds, seeded, date + 1 - first_seeded)
        for asset in range(assets):
            deviation, of_loadings = deviations[date, asset], len(totals) - (assets - asset) * assets
            for lane in range(0, lanes, WIDTH):
                adjoint, shock = load(adjoints, (asset, lane)), floats(0.0)
                if deviation > _CLEAR_DEVIATION:  # the move then shows the shock, without the whole sum
                    move = load(states, (asset, date + 1, lane)) - load(states, (asset, date, lane))
                    shock = (move - drifts[date, asset]) * (1 / deviation)
                else:
                    for factor in range(asset + 1):
                        shock += loadings[asset, factor] * load(draws, (factor, date, lane))
                of_drift, of_deviation = (runs[date] + asset, lane), (runs[date] + assets + asset, lane)
                store(totals, of_drift, load(totals, of_drift) + adjoint)
                store(totals, of_deviation, load(totals, of_deviation) + adjoint * shock)
                for factor in range(asset + 1 if with_loadings else 0):
                    here = (of_loadings + factor, lane)
                    store(
                        totals,
                        here,
                        load(totals, here) + deviation * adjoint * load(draws, (factor, date, lane)),
                    )
