"""An asset under a Cox-Ingersoll-Ross short rate.

    dr = kappa (theta - r) dt + rate_volatility sqrt(r) dW,    dS/S = (r - dividend) dt + volatility dB

with correlation rho between W and B. Each path is discounted by its own integrated rate, and the
discounted asset is exactly lognormal under either scheme.
"""

import functools
import math

import numpy as np

from pricecube_pricing import checks
from pricecube_pricing.formulas.cir import cir_bond_price, cir_law
from pricecube_pricing.formulas.law import Law
from pricecube_pricing.formulas.square_root import SquareRootProcess
from pricecube_pricing.key_types import Curved, Number
from pricecube_pricing.models.base import OneAssetModel, SteppedModel, volatility_key
from pricecube_pricing.models.dynamics import Dynamics, known_variances
from pricecube_pricing.models.paths import Paths, Timeline
from pricecube_pricing.models.qe import QE, ROUGHEST, roughness
from pricecube_pricing.models.reversal import ReversibleDynamics
from pricecube_pricing.models.shocks import Shocks
from pricecube_pricing.models.square_root import (
    SWITCH,
    qe_step,
    step_coefficients,
)
from pricecube_pricing.models.traced import TracedDynamics
from pricecube_pricing.simd.arrays import Array, Scratch
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.functions import bounded_exp
from pricecube_pricing.simd.vector import WIDTH, load, store
from pricecube_pricing.specification import key

LOG_RETURN, RATE, INTEGRATED_RATE = range(3)


class CIR(SteppedModel, OneAssetModel):
    """One asset under a mean-reverting short rate. `scheme` is qe, or euler floored at zero."""

    name = "cir"

    volatility: Curved = volatility_key(0.2)
    r0: Number = key(0.05, checks.number(0, 100), percentage_from=0.6)
    kappa: Number = key(0.5, checks.number(0, 10_000))
    theta: Number = key(0.06, checks.number(0, 100), percentage_from=0.6)
    rate_volatility: Number = key(0.1, checks.yearly_volatility, percentage_from=3)
    rho: Number = key(0.0, checks.correlation)
    scheme: str = key("qe", checks.one_of("qe", "euler"))

    @property
    def factors(self) -> int:
        return 2

    @property
    def has_constant_rate(self) -> bool:
        return False

    @property
    def is_martingale(self) -> bool:
        return super().is_martingale and not self.future

    def _rate(self, maturity: float) -> SquareRootProcess:
        return SquareRootProcess(maturity, self.r0, self.kappa, self.theta, self.rate_volatility)

    def typical_volatilities(self, maturity: float) -> tuple[float, ...]:
        memory = maturity / (math.sqrt(3) + self.kappa * maturity)
        from_rate = self.rate_volatility * math.sqrt(max(self.r0, self.theta if self.kappa else 0)) * memory
        return (math.hypot(self.market.until(maturity).volatility, from_rate),)

    def bond(self, maturity: float) -> float:
        return cir_bond_price(self._rate(maturity))

    def dividend_yields(self, maturity: float) -> tuple[float, ...]:
        if self.future and maturity:
            return (-math.log(self.bond(maturity)) / maturity,)
        return super().dividend_yields(maturity)

    @property
    def own_share(self) -> float:
        return 1 - self.rho**2

    def law(self, maturity: float, underlying: str) -> Law:
        if self.future or (self.rho != 0 and self.rate_volatility != 0):
            return Law()
        return cir_law(self.market.until(maturity), self._rate(maturity))

    def memory(self, state: Array, timeline: Timeline) -> Array:
        return state[RATE, None]

    def dynamics(self, timeline: Timeline) -> Dynamics:
        if self.scheme == "qe":
            return _Dynamics(self, timeline)
        start = {"log_return": 0.0, "short_rate": self.r0, "integral": 0.0}
        return _EulerDynamics(
            self, timeline, euler_step, start, self.variances[0], (math.sqrt(self.own_share),)
        )

    def reversible(self, timeline: Timeline) -> ReversibleDynamics | None:
        rough = roughness(self.kappa, self.theta, self.rate_volatility)
        if self.scheme != "qe" or rough > ROUGHEST or self.rate_volatility == 0:
            return None
        dynamics = _TracedDynamics(
            self, timeline, _STEPS[rough > SWITCH], {"log_return": 0.0, "r": self.r0, "discount": 1.0}
        )
        return dynamics if dynamics.can_reverse else None


def euler_step(
    log_return: Array,
    short_rate: Array,
    integral: Array,
    z: Array,
    dt: float,
    dividend: float,
    volatility: float,
    kappa: float,
    theta: float,
    rate_volatility: float,
    rho: float,
    future: bool,
) -> dict[str, Array]:
    interest, deviation = short_rate * dt, volatility * np.sqrt(dt)
    carry = 0.0 if future else interest - dividend * dt
    move = carry - deviation**2 / 2 + deviation * np.sqrt(1 - rho**2) * z[0] + deviation * rho * z[1]
    change = kappa * dt * (theta - short_rate) + rate_volatility * np.sqrt(interest) * z[1]
    return {
        "log_return": log_return + move,
        "short_rate": np.maximum(short_rate + change, 0),
        "integral": integral + interest,
    }


class _EulerDynamics(TracedDynamics):
    def discounts(self, state: Array, scratch: Scratch) -> Array:
        return _discounts(state, scratch)


def step(
    log_return: Array,
    r: Array,
    discount: Array,
    z: Array,
    dt: float,
    dividend: float,
    volatility: float,
    kappa: float,
    theta: float,
    rate_volatility: float,
    rho: float,
    future: bool,
    near_zero: bool,
) -> dict[str, Array]:
    """The same as the kernel below, which is quicker, but cannot be reversed."""
    rate, deviation = QE(r, z[1], dt, kappa, theta, rate_volatility, near_zero), volatility * np.sqrt(dt)
    shock = deviation * np.sqrt(1 - rho**2) * z[0] + deviation * rho * z[1]
    carry = 0.0 if future else rate.integral - dividend * dt
    return {
        "log_return": log_return + (carry - volatility**2 / 2 * dt + shock),
        "r": rate.level,
        "discount": discount * np.exp(-rate.integral),
    }


_STEPS = {near_zero: functools.partial(step, near_zero=near_zero) for near_zero in (False, True)}


class _TracedDynamics(TracedDynamics):
    jumps_are_slight = True  # where QE switches, its two laws have one mean and one variance


class _Dynamics(Dynamics):
    def __init__(self, model: CIR, timeline: Timeline) -> None:
        super().__init__(timeline, (0.0, model.r0, 0.0), model.substeps(timeline))
        self._coefficients = step_coefficients(
            model.kappa, model.theta, model.rate_volatility, self.step_lengths
        )
        self._forwards = np.column_stack(
            [self.forward(model.yields[0]), self.forward(model.variances[0]) ** 0.5]
        )
        self._asset = (model.rho, float(not model.future))
        self._variances = known_variances(model.variances[0], self.times)
        self._own_loadings = (math.sqrt(model.own_share),)

    def advance(self, state: Array, draws: Array, first_date: int) -> None:
        coefficients, lengths, forwards = (own[first_date:] for own in self._by_date)
        _advance(state, draws, coefficients, lengths, forwards, self.substeps, self._asset, 0)

    @property
    def _by_date(self) -> tuple[Array, Array, Array]:
        return self._coefficients, self.step_lengths, self._forwards

    def can_go_on_from(self, earlier: Dynamics) -> bool:
        return isinstance(earlier, _Dynamics) and all(map(np.array_equal, self._by_date, earlier._by_date))

    def go_on(self, state: Array, draws: Array, first_step: int) -> None:
        _advance(state, draws, *self._by_date, self.substeps, self._asset, first_step)

    def discounts(self, state: Array, scratch: Scratch) -> Array:
        return _discounts(state, scratch)

    def step_variances(self, state: Array, scratch: Scratch) -> Array:
        return self._variances

    def own_shocks(self, paths: Paths) -> list[Shocks]:
        return [Shocks(paths.draws, self._own_loadings, self._by_step)]

    @functools.cached_property
    def _by_step(self) -> Array:
        return np.repeat(self._variances[1:] / self.substeps, self.substeps, axis=0)


@kernel
def _advance(
    state: Array,
    draws: Array,
    coefficients: Array,
    step_lengths: Array,
    forwards: Array,
    substeps: int,
    asset: tuple[float, float],
    first_substep: int,
) -> None:
    rho, carry = asset  # a futures price does not carry the rate
    for date in range(state.shape[1] - 1):
        length, dividend, volatility = step_lengths[date], forwards[date, 0], forwards[date, 1]
        drift, deviation = -(dividend + volatility**2 / 2) * length, volatility * math.sqrt(length)
        own, common = deviation * math.sqrt(1 - rho * rho), deviation * rho
        for substep in range(first_substep, substeps):
            step, source = date * substeps + substep, date + min(substep, 1)
            for lane in range(0, state.shape[2], WIDTH):
                rate, draw = load(state, (RATE, source, lane)), load(draws, (1, step, lane))
                rate, integral = qe_step(coefficients, date, rate, draw)
                move = carry * integral + drift + own * load(draws, (0, step, lane)) + common * draw
                store(state, (RATE, date + 1, lane), rate)
                store(state, (LOG_RETURN, date + 1, lane), load(state, (LOG_RETURN, source, lane)) + move)
                integral += load(state, (INTEGRATED_RATE, source, lane))
                store(state, (INTEGRATED_RATE, date + 1, lane), integral)


def _discounts(state: Array, scratch: Scratch) -> Array:
    out = scratch.get("discounts", *state.shape[1:])
    _fill_discounts(out, state)
    return out


@kernel
def _fill_discounts(out: Array, state: Array) -> None:
    for date in range(out.shape[0]):
        for lane in range(0, out.shape[1], WIDTH):
            store(out, (date, lane), bounded_exp(-load(state, (INTEGRATED_RATE, date, lane))))
