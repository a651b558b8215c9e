"""Rough Bergomi: a lognormal variance, driven by the Volterra process Y of volterra.py.

    v = volatility^2 exp(eta Y - eta^2 t^(2 hurst) / 2),    dS/S = (rate - dividend) dt + sqrt(v) dB

with correlation rho between B and the W that drives Y. A step takes the variance's mean over its length,
where the hybrid scheme takes its value at the start. What the increments of W do not show is averaged out
and not drawn: it lowers the mean of sqrt(v), and so the share of the price's move that goes with the
increment z.

That share is the log of a ratio of normal densities, b + (z^2 - (exp(b) z - a)^2) / 2, so the discounted
asset is a martingale at any step length. With b = 0 it is a z - a^2 / 2, and b adds the skew that builds up
within the step. Given the path of W, the log return is normal.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pricecube_pricing import checks
from pricecube_pricing.formulas.law import Law, lognormal_law
from pricecube_pricing.key_types import Curved, Number
from pricecube_pricing.models import volterra
from pricecube_pricing.models.base import OneAssetModel, SteppedModel, rate_key, step_lengths, volatility_key
from pricecube_pricing.models.dynamics import Dynamics, summed_variances
from pricecube_pricing.models.paths import Paths, Timeline
from pricecube_pricing.models.shocks import Shocks
from pricecube_pricing.models.traced import State, TracedDynamics
from pricecube_pricing.simd.arrays import Array, Scratch
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.vector import WIDTH, load, polynomial, store, where
from pricecube_pricing.specification import key
from pricecube_pricing.tracing.steps import CompiledStep, Step

TOTAL_VARIANCE, FIRST_FACTOR = 1, 2
_SKEW_BOOST = 1.5  # measured: with it, prices change least as the steps shorten
_LARGEST_B, _EXP_SERIES = 0.25, [1 / math.factorial(power) for power in range(8)]  # right to 5e-10
_WILDEST_DRAW = 5.0  # in standard deviations


class RoughBergomi(SteppedModel, OneAssetModel):
    """One asset whose variance is lognormal and rough. `volatility` is the root of the forward variance."""

    name = "rough_bergomi"
    fewest_steps = 64

    rate: Curved = rate_key(0.05)
    volatility: Curved = volatility_key(0.2)
    hurst: Number = key(0.1, checks.number(0, 0.5, above=True))
    eta: Number = key(1.9, checks.number(0, 10))
    rho: Number = key(-0.9, checks.correlation)

    @property
    def factors(self) -> int:
        return 2

    def typical_volatilities(self, maturity: float) -> tuple[float, ...]:
        return (self.market.until(maturity).volatility,)

    @property
    def own_share(self) -> float:
        return 1 - self.rho**2

    def law(self, maturity: float, underlying: str) -> Law:
        return Law() if self.eta else lognormal_law(maturity, self.market.until(maturity))

    def dynamics(self, timeline: Timeline) -> Dynamics:
        return _Dynamics(self, timeline)

    def lift(self, timeline: Timeline) -> volterra.Lift:
        return volterra.Lift.of(self.hurst, step_lengths(self, timeline))

    def memory(self, state: Array, timeline: Timeline) -> Array:
        """The expected mean of Y over the time between two dates, and how much more it is over the life."""
        life = timeline.dates[-1]
        near, far = self.lift(timeline).loadings(np.array([life / max(len(timeline.dates), 4), life]))
        summaries: Array = np.einsum("sf,fdp->sdp", np.stack([near, far - near]), state[FIRST_FACTOR:])
        return summaries[:1] if self.hurst == 0.5 else summaries

    def step_correlation(self, length: Any) -> Any:
        """That of the price's move with the increment of W, over a step of this length."""
        unknown = self.eta**2 * volterra.surprise(self.hurst).variance * length ** (2 * self.hurst)
        return self.rho * np.exp(-unknown / 8)

    def wild_variance(self, life: float) -> float:
        """The log of the price's second moment on the wildest paths of the variance that a sample may hold.

        Over all paths it is infinite for any life, unless rho is below -1 / sqrt(2), but that may take paths
        too rare to matter. Given the path, it grows as (1 - 2 correlation^2) times the total variance, which
        is about lognormal over any one window of time. With rho above 0, the price runs away with it.
        """
        if not life * self.eta * self.typical_volatilities(life)[0]:
            return 0.0
        if self.rho > 0:
            return math.inf
        windows = life / 2.0 ** np.arange(7)
        deviations = self.eta * np.sqrt(volterra.window_variance(self.hurst, life, windows))
        felt = np.minimum(deviations, _WILDEST_DRAW)
        totals = self.typical_volatilities(life)[0] ** 2 * windows * np.exp(felt * (_WILDEST_DRAW - felt / 2))
        return float(totals.max() * max(1 - 2 * self.step_correlation(windows[-1]) ** 2, 0.0))

    def bias_note(self) -> str:
        if not self.eta:
            return ""
        leak = "; with rho above 0 its discounted price is only a local martingale" if self.rho > 0 else ""
        return super().bias_note() + leak


class _Dynamics(TracedDynamics):
    def __init__(self, model: RoughBergomi, timeline: Timeline) -> None:
        self._model, self._lift = model, model.lift(timeline)
        start: State = {"log_return": 0.0, "total_variance": 0.0, "factors": (0.0,) * len(self._lift.speeds)}
        super().__init__(model, timeline, step, start)

    def _compile(self, step: Step, keys: Mapping[str, Any], t: Array, dt: Array) -> CompiledStep:
        market = {name: keys[name] for name in ("rate", "dividend", "volatility")}
        self._own_terms = own_terms(self._model, dt)
        return CompiledStep(step, market | self._own_terms | self._factor_terms(dt), t, dt)

    def _factor_terms(self, dt: Array) -> dict[str, Array]:
        loadings, (decays, gains) = self._model.eta / 2 * self._lift.loadings(dt), self._lift.moves(dt)
        tables = {"loading": loadings, "decay": decays, "gain": gains}
        terms = {f"{name}{j}": column for name, table in tables.items() for j, column in enumerate(table.T)}
        return terms | {"offset": -volterra.foreseen_variances(loadings, decays, gains)}

    def step_variances(self, state: Array, scratch: Scratch) -> Array:
        return summed_variances(state[TOTAL_VARIANCE], scratch)

    def own_shocks(self, paths: Paths) -> list[Shocks]:
        draws, scratch = paths.draws, paths.scratch
        totals, signed = (
            self.every_step(paths)[TOTAL_VARIANCE],
            scratch.get("signed", *draws.shape),
        )
        variances = scratch.get("own variances", *draws.shape[1:])
        _own_shocks(
            signed[0], variances, totals, draws, self._own_terms["own_share"], self._own_terms["swing"]
        )
        return [Shocks(signed, (1.0,), variances)]


@kernel
def _own_shocks(
    signed: Array, variances: Array, totals: Array, draws: Array, shares: Array, swings: Array
) -> None:
    """Far below zero `_exponential_of_normal` is negative, which turns the step's own normal round."""
    for row in range(len(variances)):
        h = swings[row]
        for lane in range(0, variances.shape[1], WIDTH):
            own, z = load(draws, (0, row, lane)), load(draws, (1, row, lane))
            root = polynomial(z, (1 - h**2 / 2, h - h**3 / 2, h**2 / 2, h**3 / 6))
            store(signed, (row, lane), where(root < 0.0, -own, own))
            store(
                variances,
                (row, lane),
                shares[row] * (load(totals, (row + 1, lane)) - load(totals, (row, lane))),
            )


def own_terms(model: RoughBergomi, dt: Array) -> dict[str, Array]:
    """How a step answers to its own increment. Its variance and skew are those of the model, roughly."""
    surprise, scale = volterra.surprise(model.hurst), model.eta * dt**model.hurst
    correlation = model.step_correlation(dt)
    # Variance that is high early in a step tends to stay so, which adds skew that the increment must carry.
    boost = 1 + _SKEW_BOOST * scale**2 * (surprise.covariance - surprise.weight**2)
    room = 1 - correlation**2
    bend = np.minimum((correlation * scale * surprise.weight * boost) ** 2 / 2, room)  # its share of variance
    return {
        "correlation": correlation,
        "skew": -np.sign(model.rho) * np.sqrt(bend / 2),
        "own_share": room - bend,
        "swing": scale * surprise.variance_of_mean**0.5 / 2,
    }


def step(
    log_return: Array,
    total_variance: Array,
    factors: Array,
    z: Array,
    dt: float,
    rate: float,
    dividend: float,
    volatility: float,
    offset: float,
    correlation: float,
    skew: float,
    own_share: float,
    swing: float,
    **terms: float,
) -> dict[str, Any]:
    known = sum((terms[f"loading{j}"] * factor for j, factor in enumerate(factors)), offset)
    expected = volatility * np.sqrt(dt) * np.exp(known)  # the root of the step's variance, before and after z
    realised = expected * _exponential_of_normal(swing, z[1])
    b = skew * np.minimum(expected, _LARGEST_B / np.abs(skew))
    shifted = _polynomial(b, _EXP_SERIES) * z[1] - correlation * expected
    own = np.sqrt(own_share) * realised
    move = b + (z[1] ** 2 - shifted**2) * 0.5 + own * (z[0] - 0.5 * own)
    return {
        "log_return": log_return + (rate - dividend) * dt + move,
        "total_variance": total_variance + realised**2,
        "factors": [
            terms[f"decay{j}"] * factor + terms[f"gain{j}"] * z[1] for j, factor in enumerate(factors)
        ],
    }


def _exponential_of_normal(h: float, z: Array) -> Any:
    """exp(h z) to its third Hermite term, which is far quicker, and scaled so that its square has mean 1."""
    norm = np.sqrt(1 + h**2 + h**4 / 2 + h**6 / 6)
    return _polynomial(z, [term / norm for term in (1 - h**2 / 2, h - h**3 / 2, h**2 / 2, h**3 / 6)])


def _polynomial(x: Array, coefficients: Sequence[float]) -> Any:
    return functools.reduce(lambda total, term: total * x + term, reversed(coefficients))  # type: ignore[arg-type,return-value]
