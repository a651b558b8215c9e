"""Turns a job's estimator into the columns that the engine samples."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pricecube_pricing.errors import NotApplicableError
from pricecube_pricing.estimators.conditioning import conditional_payoff
from pricecube_pricing.estimators.controls import offered_controls
from pricecube_pricing.estimators.custom import CHECK, EXCESS_WEIGHT, WEIGHT_CHECK, OwnTransform
from pricecube_pricing.estimators.greeks import greeks_of
from pricecube_pricing.estimators.importance import Shifts
from pricecube_pricing.estimators.legs import Column, Leg
from pricecube_pricing.estimators.method import Method
from pricecube_pricing.estimators.mixture import Mixture
from pricecube_pricing.estimators.tails import plain_payoff
from pricecube_pricing.estimators.tilts import Tilt
from pricecube_pricing.job import Job
from pricecube_pricing.models.markets import undivided
from pricecube_pricing.options.american import American
from pricecube_pricing.options.base import Option
from pricecube_pricing.random.philox import Stream
from pricecube_pricing.simd.arrays import Array

_WIDENING = 1.5


class Tuning(NamedTuple):
    """What was fitted on pilot paths before pricing began."""

    shifts: Shifts = ()  # the drifts of importance sampling
    coefficients: tuple[float, ...] = ()  # of the controls; empty if they come from the pricing paths
    tilts: tuple[Tilt, ...] = ()
    jumps: bool = False  # the user's payoff does, though it is said to be continuous

    @classmethod
    def from_json(cls, values: Sequence[Any]) -> "Tuning":
        shifts, coefficients, tilts, jumps = cls(*values)
        return cls(tuple(map(tuple, shifts)), tuple(coefficients), tuple(map(Tilt.from_json, tilts)), jumps)


class Recipe(NamedTuple):
    job: Job
    option: Option  # the job's, with its exercise policy if it has one
    method: Method
    stream: Stream
    tuning: Tuning
    columns: dict[str, list[Column]]  # by quantity, the price first: its own column, then its controls'
    biases: dict[str, float]  # of the Greeks
    own_transform: OwnTransform | None

    @property
    def price_leg(self) -> Leg:
        return self.columns["price"][0][0][1]

    @property
    def widening(self) -> float:
        """With one draw a path, most of the scrambles' error is in the outermost stratum.

        Drawing from a wider normal and weighting back removes it, and reaches events that would go unseen.
        """
        has_one_draw = self.job.model.factors * self.job.shape[1] == 1
        return _WIDENING if self.method.is_scrambled and has_one_draw and not self.is_certain else 1.0

    @property
    def mixture(self) -> Mixture | None:
        """What the normals are drawn from, unless that is the model's own law."""
        shifts, tilts, leg = self.tuning.shifts, self.tuning.tilts, self.price_leg
        is_weighted = shifts or tilts or self.widening != 1
        return Mixture(leg.model, leg.timeline, shifts, tilts, self.widening) if is_weighted else None

    @property
    def is_certain(self) -> bool:
        """Whether every path pays the same, so that a standard error of zero is the truth."""
        is_still = self.option.life == 0 or not any(self.job.model.typical_volatilities(self.option.life))
        return is_still or not self.price_leg.payoff.summaries


def _controls(job: Job, option: Option) -> list[Leg]:
    # The same draws without the cash dividends give paths whose means are known.
    model = job.model if isinstance(option, American) or not job.model.pays_cash else undivided(job.model)
    offered = offered_controls(option, model, job.method)
    names = job.settings.control.variates or tuple(offered)
    for name in names:
        if name not in offered:
            choices = ", ".join(offered) or "none"
            raise NotApplicableError(f"this {option.name} has no control called {name}; it offers {choices}")
    return [Leg(option, model, payoff) for name in names for payoff in offered[name]]


def build_recipe(job: Job, policy: Array | None, tuning: Tuning) -> Recipe:
    option, model, method = job.option, job.model, job.method
    if isinstance(option, American):
        assert policy is not None
        option = option.with_policy(policy, model)
    if tuning.jumps:
        option = option.replace(continuous=False)
    payoff = (conditional_payoff if method.conditional else plain_payoff)(option, model)
    columns = [[(1.0, Leg(option, model, payoff))]]
    own = [Leg(option, model, control) for control in job.own.controls(option, model)] if job.own else []
    controls = (_controls(job, option) if method.control else []) + own
    if tuning.coefficients:
        columns[0] += zip(tuning.coefficients, controls, strict=True)
    else:
        columns += [[(1.0, control)] for control in controls]
    greeks = greeks_of(option, model, job.settings.greeks, method.conditional)
    quantities = {"price": columns} | {name: [greek.column] for name, greek in greeks.items()}
    biases = {name: greek.bias for name, greek in greeks.items()}
    quantities |= {f"{CHECK}control {number}": [[(1.0, leg)]] for number, leg in enumerate(own, 1)}
    if transform := job.own.transform(option, model) if job.own else None:
        quantities[WEIGHT_CHECK] = [[(1.0, Leg(option, model, EXCESS_WEIGHT))]]
    return Recipe(job, option, method, job.stream, tuning, quantities, biases, transform)
