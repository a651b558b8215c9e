"""Several assets, each with Heston's variance, whose prices are correlated.

    dS_i/S_i = (rate - dividend_i) dt + sqrt(v_i) dW_i,    dW_i dW_j = correlation_ij dt
    dv_i = kappa_i (theta_i - v_i) dt + xi_i sqrt(v_i) (rho_i dW_i + sqrt(1 - rho_i^2) dZ_i)

with the Z_i independent of all else. Each asset takes heston.py's own step, so alone it has that model's law.
"""

import functools

import numpy as np

from pricecube_pricing import checks
from pricecube_pricing.formulas.law import Law
from pricecube_pricing.key_types import Numbers
from pricecube_pricing.models import correlation as correlations
from pricecube_pricing.models.base import SteppedModel
from pricecube_pricing.models.dynamics import Dynamics
from pricecube_pricing.models.heston import SCHEMES, SPOT_VARIANCE, Heston
from pricecube_pricing.models.leaders import as_felt
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.models.reversal import ReversibleDynamics
from pricecube_pricing.models.several import SeveralAssetModel, each_asset
from pricecube_pricing.models.side_by_side import SideBySide
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.specification import key

_OWN_KEYS = ("v0", "kappa", "theta", "xi", "rho")

# A bump moves one asset at most, so the rest are kept.
_asset = functools.lru_cache(maxsize=256)(Heston)
_dynamics = functools.lru_cache(maxsize=128)(Heston.dynamics)
_reversible = functools.lru_cache(maxsize=128)(Heston.reversible)


class MultiHeston(SteppedModel, SeveralAssetModel):
    """Several assets, each with its own variance. One value of a key stands for all. Vega is in sqrt(v0)."""

    name = "multi_heston"
    spread_keys = ("dividends", *_OWN_KEYS)

    v0: Numbers = key((0.04, 0.04), each_asset(checks.number(0, 1_000)), percentage_from=3)
    kappa: Numbers = key((2.0, 2.0), each_asset(checks.number(0, 10_000)))
    theta: Numbers = key((0.04, 0.04), each_asset(checks.number(0, 1_000)), percentage_from=3)
    xi: Numbers = key((0.3, 0.3), each_asset(checks.yearly_volatility), percentage_from=10)
    rho: Numbers = key((-0.7, -0.7), each_asset(checks.correlation))
    variance_scheme: str = key("qe", checks.one_of(*SCHEMES))

    def _each(self, held_steps: float) -> tuple[Heston, ...]:
        common = {name: getattr(self, name) for name in ("rate", "steps_per_year", "variance_scheme")}
        names = ("spot", "dividend", "future", *_OWN_KEYS)
        columns = (self.spots, self.dividends, self.by_asset("future"), *map(vars(self).get, _OWN_KEYS))
        return tuple(
            _asset(_held_steps=held_steps, **common, **dict(zip(names, own, strict=True)))
            for own in zip(*columns, strict=True)
        )

    @functools.cached_property
    def usual_steps_per_year(self) -> float:
        return max(asset.usual_steps_per_year for asset in self._each(0.0))

    @functools.cached_property
    def assets(self) -> tuple[Heston, ...]:
        """Each alone, between its cash dividends. They all take the same steps."""
        return self._each(self._held_steps or self.usual_steps_per_year)

    @property
    def factors(self) -> int:
        return 2 * len(self.spots)

    def typical_volatilities(self, maturity: float) -> tuple[float, ...]:
        return tuple(asset.typical_volatilities(maturity)[0] for asset in self.assets)

    def law(self, maturity: float, underlying: str) -> Law:
        return self.assets[0].law(maturity, underlying) if len(self.spots) == 1 else Law()

    def memory(self, state: Array, timeline: Timeline) -> Array:
        assets = len(self.spots)
        return as_felt(state[SPOT_VARIANCE * assets :][:assets], state[:assets], timeline)

    def dynamics(self, timeline: Timeline) -> Dynamics:
        return self._joined(timeline, [_dynamics(asset, timeline) for asset in self.assets])

    def reversible(self, timeline: Timeline) -> ReversibleDynamics | None:
        parts = [_reversible(asset, timeline) for asset in self.assets]
        return self._joined(timeline, list(filter(None, parts))) if all(parts) else None

    def _joined(self, timeline: Timeline, parts: list[Dynamics]) -> SideBySide:
        loadings = correlations.loadings(self.correlation, len(parts))
        return SideBySide(timeline, self.rates, parts, loadings, np.array(self.rho))
