"""Turns a job's estimator into the columns that the engine samples."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pricecube_pricing.errors import NotApplicableError
from pricecube_pricing.estimators.conditioning import conditional_payoff
from pricecube_pricing.estimators.controls import chosen_controls, controls_of_slopes, offered_controls
from pricecube_pricing.estimators.custom import CHECK, OwnTransform
from pricecube_pricing.estimators.importance import Shifts
from pricecube_pricing.estimators.legs import Column, Leg
from pricecube_pricing.estimators.levels import DIFFERENCE, UNSCRAMBLED_DIFFERENCE, on_level
from pricecube_pricing.estimators.method import Method
from pricecube_pricing.estimators.mixture import Mixture
from pricecube_pricing.estimators.tails import plain_payoff
from pricecube_pricing.estimators.tilts import Tilt
from pricecube_pricing.job import Job
from pricecube_pricing.models.markets import undivided
from pricecube_pricing.options.american import American
from pricecube_pricing.options.base import Option
from pricecube_pricing.payoffs.payoff import Payoff
from pricecube_pricing.random.philox import Stream
from pricecube_pricing.sensitivities.differences import Slope
from pricecube_pricing.sensitivities.greeks import slopes_of
from pricecube_pricing.simd.arrays import Array

_WIDENING = 1.5


class Tuning(NamedTuple):
    """What was fitted on pilot paths before pricing began."""

    shifts: Shifts = ()  # the drifts of importance sampling
    coefficients: tuple[float, ...] = ()  # of the controls; empty if they come from the pricing paths
    tilts: tuple[Tilt, ...] = ()
    jumps: bool = False  # the user's payoff does, or nearly, whatever it is said to do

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
    slopes: dict[str, Slope]  # the Greeks and sensitivities
    own_transform: OwnTransform | None
    likes: Mapping[int, Payoff] = {}  # by job: others whose one payoff reads the same summaries as its own

    @property
    def price_leg(self) -> Leg:
        return self.columns["price"][0][0][1]

    @property
    def lacks_controls(self) -> bool:
        """Whether they were asked for by name, and there are none to offer."""
        is_alone = [len(column) for column in self.columns["price"]] == [1]
        return "control" in self.job.estimator and is_alone and not self.is_certain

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
    names = job.settings.control.variates
    chosen = chosen_controls(option, model, job.method, names)
    for name in names or ():
        if name not in chosen:
            choices = ", ".join(offered_controls(option, model, job.method)) or "none"
            raise NotApplicableError(f"this {option.name} has no control called {name}; it offers {choices}")
    return [Leg(option, model, payoff) for payoffs in chosen.values() for payoff in payoffs]


def _contract(job: Job, policy: Array | None, jumps: bool) -> Option:
    if isinstance(job.option, American):
        assert policy is not None
        return job.option.with_policy(policy, job.model)
    return job.option.replace(continuous=False, _is_rough=True) if jumps else job.option


def _own_controls(job: Job, option: Option) -> list[Leg]:
    return (
        [Leg(option, job.model, control) for control in job.own.controls(option, job.model)]
        if job.own
        else []
    )


@functools.lru_cache(maxsize=64)
def _slopes(job: Job, policy: bytes | None, jumps: bool) -> dict[str, Slope]:
    """Kept, since each chunk needs them, and many parameters take as long to set up as to run."""
    option, method = (
        _contract(job, None if policy is None else np.frombuffer(policy).copy(), jumps),
        job.method,
    )
    others, names = _own_controls(job, option), job.settings.control.variates

    controls = functools.partial(controls_of_slopes, method=method, names=names)
    # An American's differences have their martingale already.
    is_controlled = method.control and not isinstance(option, American)
    if is_controlled and job.model.pays_cash:
        is_controlled, others = False, _controls(job, option) + others
    wanted = (job.settings.greeks, job.parameters)
    return slopes_of(
        option, job.model, *wanted, method.conditional, controls if is_controlled else None, others
    )


def build_recipe(job: Job, policy: Array | None, tuning: Tuning) -> Recipe:
    option, model, method = _contract(job, policy, tuning.jumps), job.model, job.method
    payoff = (conditional_payoff if method.conditional else plain_payoff)(option, model)
    columns, own = [[(1.0, Leg(option, model, payoff))]], _own_controls(job, option)
    controls = (_controls(job, option) if method.control else []) + own
    if tuning.coefficients:
        columns[0] += zip(tuning.coefficients, controls, strict=True)
    else:
        columns += [[(1.0, control)] for control in controls]
    slopes = {}
    if job.settings.greeks or job.parameters:
        slopes = _slopes(job, None if policy is None else policy.tobytes(), tuning.jumps)
    quantities = {"price": columns} | {name: slope.columns for name, slope in slopes.items()}
    quantities |= {f"{CHECK}control {number}": [[(1.0, leg)]] for number, leg in enumerate(own, 1)}
    if job.level:
        coarser = on_level(option, model, job.level - 1)
        quantities[DIFFERENCE] = [[*columns[0], (-1.0, Leg(coarser, model, plain_payoff(coarser, model)))]]
        if method.is_scrambled:
            quantities[UNSCRAMBLED_DIFFERENCE] = quantities[DIFFERENCE]
    if transform := job.own.transform(option, model) if job.own else None:
        checks = transform.checks(job.shape[1], method.is_scrambled)
        quantities |= {name: [[(1.0, Leg(option, model, check))]] for name, check in checks.items()}
    return Recipe(job, option, method, job.stream, tuning, quantities, slopes, transform)
