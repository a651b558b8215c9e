"""Lookbacks. With M and m the highest and lowest levels, the spot among them:

fixed strike:     call max(M - K, 0)    put max(K - m, 0)
floating strike:  call S_T - m          put M - S_T
"""

import math
from dataclasses import dataclass
from typing import ClassVar

from pricecube_pricing import checks
from pricecube_pricing.formulas.lookback import fixed_lookback_price, floating_lookback_price
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.paths import Paths, load_shared
from pricecube_pricing.options.base import Controls
from pricecube_pricing.options.monitored import MonitoredOption
from pricecube_pricing.payoffs.payoff import Amount, Payoff, Summary, exchange
from pricecube_pricing.payoffs.summaries import DISCOUNTED_LEVEL, LOG_LEVEL, Extreme, discount_from_maturity
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import TINY, log_of_normal, normal_cdf
from pricecube_pricing.simd.vector import WIDTH, floats, load, maximum, sqrt, store
from pricecube_pricing.specification import key


class Lookback(MonitoredOption):
    """Pays on the best level reached."""

    name = "lookback"

    strike_type: str = key("fixed", checks.one_of("fixed", "floating"))

    def extra_factors(self, model: Model) -> int:
        return 0 if self.is_discrete else 1

    def payoff(self, model: Model) -> Payoff:
        direction = self.sign if self.strike_type == "fixed" else -self.sign
        summary: Summary = (
            Extreme(direction, 0, self.steps) if self.is_discrete else _BridgedExtreme(direction)
        )
        extreme = Amount(summary, DISCOUNTED_LEVEL, model.level(self.underlying))
        if self.strike_type == "fixed":
            return exchange(self.sign, extreme, self.fixed_strike())
        return exchange(self.sign, self.final_level(model), extreme)

    def exact(self, model: Model) -> float:
        market = model.lognormal()
        if market is None or self.is_discrete:
            return math.nan
        if self.strike_type == "fixed":
            return fixed_lookback_price(self.sign, *market.terms(self.strike, self.life))
        return floating_lookback_price(self.sign, market.spot, self.life, *market[1:])

    def controls(self, model: Model, conditional: bool) -> Controls:
        is_european = self.is_discrete and self.steps == 1
        return self.terminal_controls(model) if is_european else super().controls(model, conditional)

    def spot_corners(self, model: Model, asset: int) -> list[float]:
        return self.ties(model, asset) + (self.strike_corner(model) if self.strike_type == "fixed" else [])

    def is_bounded(self) -> bool:
        return self.kind == "put" and self.strike_type == "fixed"


@dataclass(frozen=True)
class _BridgedExtreme:
    """Like `Extreme`. A bridge from x to y peaks at (x + y + sqrt((y - x)^2 - 2 variance log U)) / 2."""

    direction: float
    rows: ClassVar[int] = 2

    def fill(self, paths: Paths, out: Array) -> None:
        noise = (paths.draws[-1], paths.dynamics.substeps)
        _bridged_extreme(out[LOG_LEVEL], paths.log_returns, paths.step_variances, *noise, self.direction)
        discount_from_maturity(paths, out)


@kernel
def _bridged_extreme(
    out: Array, log_returns: Array, variances: Array, draws: Array, substeps: int, direction: float
) -> None:
    for lane in range(0, out.size, WIDTH):
        best, before = floats(0.0), floats(0.0)
        for date in range(1, len(log_returns)):
            after = direction * load(log_returns, (date, lane))
            uniform = maximum(normal_cdf(load(draws, ((date - 1) * substeps, lane))), TINY)
            move = after - before
            reach = sqrt(move * move - 2.0 * load_shared(variances, date, lane) * log_of_normal(uniform))
            best, before = maximum(0.5 * (before + after + reach), best), after
        store(out, lane, direction * best)
