"""Single barriers: a European that is knocked in or out when the underlying touches a level."""

import math

import numpy as np

from pricecube_pricing import checks
from pricecube_pricing.formulas.barrier import barrier_price
from pricecube_pricing.models.base import Model
from pricecube_pricing.options.base import Controls
from pricecube_pricing.options.knocking import KnockingOption
from pricecube_pricing.payoffs.crossings import (
    HIT_DISCOUNT,
    SURVIVAL,
    BridgedHit,
    FirstHit,
    TimedHit,
)
from pricecube_pricing.payoffs.payoff import Payoff, Summary
from pricecube_pricing.payoffs.values_at_hit import ShiftedKnockOut, Vanilla
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.specification import key

_FEW_DATES = 16


class Barrier(KnockingOption):
    """Knocked in or out at a level. A knock-out pays its rebate at the hit, a knock-in at maturity."""

    name = "barrier"

    barrier: float = key(90.0, checks.positive)
    direction: str = key("down", checks.one_of("down", "up"))
    rebate: float = key(0.0, checks.non_negative)

    @property
    def _side(self) -> float:
        return 1.0 if self.direction == "down" else -1.0

    @property
    def cash_rebate(self) -> float:
        return self.rebate

    def _log_barrier(self, model: Model) -> float:
        return math.log(self.barrier / model.level(self.underlying))

    def log_barriers(self, model: Model) -> tuple[float, float]:
        barrier = self._log_barrier(model)
        return (barrier, math.inf) if self.direction == "down" else (-math.inf, barrier)

    def extra_factors(self, model: Model) -> int:
        return int(self.has_exact_bridge(model))

    def crossing(self, model: Model, timed: bool = False) -> Summary:
        if self.is_discrete:
            return FirstHit(self._log_barrier(model), self._side)
        if (timed or self.rebate) and (market := model.lognormal()):
            return TimedHit(self._log_barrier(model), self._side, market.rate)
        return BridgedHit(self._log_barrier(model), self._side)

    def _start_with_rebate(self, out: Array, hits: Array, bond: float) -> None:
        np.multiply(hits[SURVIVAL] * bond if self.knocks_in else hits[HIT_DISCOUNT], self.rebate, out=out)

    def conditional_payoff(self, model: Model) -> Payoff:
        """A knock-in is worth Black-Scholes at the first hit; a knock-out is the European less that."""
        vanilla = Vanilla(self.sign, self.strike, self.life, self.required_lognormal(model))
        if self.starts_hit(model):
            return self.payoff(model)
        weight, bond, barrier = (
            1.0 if self.knocks_in else -1.0,
            model.bond(self.life),
            self._log_barrier(model),
        )

        def evaluate(out: Array, hits: Array) -> None:
            self._start_with_rebate(out, hits, bond)
            if self.is_discrete:
                vanilla.add_at_first_hit(out, weight, hits)
            else:
                vanilla.add_at_timed_hit(out, weight, hits, barrier)

        european = 0.0 if self.knocks_in else self.vanilla_price(model)
        return Payoff((self.crossing(model, timed=True),), evaluate, european, not self.is_discrete)

    def _shifted(self, model: Model) -> ShiftedKnockOut | None:
        market = model.lognormal()
        if market is None or not self.is_discrete or self.starts_hit(model):
            return None
        vanilla = Vanilla(self.sign, self.strike, self.life, market)
        shifted = ShiftedKnockOut(vanilla, self._log_barrier(model), self._side, self.maturity / self.steps)
        return shifted if shifted.is_usable else None

    def smooth_payoff(self, model: Model) -> Payoff:
        """The knock-out less the shifted-barrier martingale, which leaves only a small term at the hit."""
        shifted, bond = self._shifted(model), model.bond(self.life)
        if shifted is None:
            return self.payoff(model)

        def evaluate(out: Array, hits: Array) -> None:
            self._start_with_rebate(out, hits, bond)
            shifted.add_at_first_hit(out, 1.0 if self.knocks_in else -1.0, hits)

        value = self.vanilla_price(model) - shifted.mean() if self.knocks_in else shifted.mean()
        return Payoff((self.crossing(model),), evaluate, value, is_continuous=False)

    def controls(self, model: Model, conditional: bool) -> Controls:
        controls = super().controls(model, conditional)
        if shifted := self._shifted(model):
            controls["continuous"] = [self._martingale(model, shifted, conditional)]
        return controls

    def _martingale(self, model: Model, shifted: ShiftedKnockOut, conditional: bool) -> Payoff:
        """The shifted knock-out, stopped at the first hit; for the conditional payoff, the knock-in."""
        vanilla = Vanilla(self.sign, self.strike, self.life, self.required_lognormal(model))
        survivors = self.knocked(model, knock_in=False, rebate=0.0)

        def evaluate(out: Array, hits: Array, final: Array) -> None:
            if conditional:
                out.fill(0.0)
                vanilla.add_at_first_hit(out, -1.0, hits)
            else:
                survivors.evaluate(out, hits, final)
            shifted.add_at_first_hit(out, 1.0, hits)

        mean = shifted.mean() - (self.vanilla_price(model) if conditional else 0.0)
        return Payoff(survivors.summaries, evaluate).less(mean)

    def continuous_price(self, terms: tuple[float, float, float, float, float, float]) -> float:
        down = self.direction == "down"
        return barrier_price(
            self.sign, *terms, barrier=self.barrier, down=down, knock_in=self.knocks_in, rebate=self.rebate
        )

    def is_bounded(self) -> bool:
        return self.kind == "put" or (self.direction, self.knock) == ("up", "out")

    def favours_conditional(self, model: Model) -> bool:
        # Under continuous monitoring the plain payoff is smooth already.
        is_live = self.is_discrete and model.lognormal() is not None and not self.starts_hit(model)
        is_rare = (
            self.pays_rarely(model, conditional=True) if self.knocks_in else self.is_nearly_european(model)
        )
        return is_live and is_rare

    def favours_sobol(self, model: Model) -> bool:
        return self.steps <= _FEW_DATES or self._shifted(model) is None

    def pays_rarely(self, model: Model, conditional: bool) -> bool:
        return (conditional and self.is_nearly_european(model)) or super().pays_rarely(model, conditional)
