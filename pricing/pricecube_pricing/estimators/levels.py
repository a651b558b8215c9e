"""Levels: one contract and model in steps that are halved again and again, along the same Brownian paths."""

import math

from pricecube_pricing.errors import NotApplicableError
from pricecube_pricing.estimators.method import Method
from pricecube_pricing.models.base import Model, SteppedModel
from pricecube_pricing.models.jumps import JumpingModel
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.options.american import American
from pricecube_pricing.options.base import Option
from pricecube_pricing.options.monitored import MonitoredOption

DIFFERENCE = "difference"  # the quantity: a level's payoff less that of the level before
# The same, path by path: scrambles keep only their means. Cells hide a name that starts like this.
UNSCRAMBLED_DIFFERENCE = "@difference"
LEVEL_PATHS = "level_paths"
OF_A_STUDY = (
    "path_steps",
    *(DIFFERENCE + suffix for suffix in ("", "_stderr", "_reliable", "_variance", "_variance_stderr")),
)
_USUAL_OVER_COARSEST = 16
_COARSEST_DATES_A_YEAR = 4


def _watches_roughly(option: Option, model: Model) -> bool:
    is_continuous = isinstance(option, MonitoredOption) and not option.is_discrete
    return is_continuous and bool(option.bias_note(model))


def has_step_bias(option: Option, model: Model) -> bool:
    return option.maturity > 0 and (isinstance(model, SteppedModel) or _watches_roughly(option, model))


def coarsest(option: Option, model: Model, is_multilevel: bool) -> tuple[Option, Model]:
    """Level 0. Continuous monitoring looks at each step, and takes no more steps than the model does."""
    per_year = _COARSEST_DATES_A_YEAR if is_multilevel else None
    if isinstance(model, SteppedModel):
        if is_multilevel and not model.steps_per_year:
            model = model.replace(steps_per_year=math.ceil(model.usual_steps_per_year / _USUAL_OVER_COARSEST))
        per_year = model.steps_per_year
    if per_year and isinstance(option, MonitoredOption) and _watches_roughly(option, model):
        steps = math.ceil(per_year * (option.maturity - (option.start or 0.0)) - 1e-9)
        option = option.replace(steps=min(max(steps, 1), option.steps))
    return option, model


def usual_steps(option: Option, model: Model) -> int:
    """Over the contract's life, had the user not chosen them."""
    if isinstance(model, SteppedModel):
        return model.replace(steps_per_year=None).substeps(Timeline((option.maturity,)))
    return SteppedModel.fewest_steps


def on_level(option: Option, model: Model, level: int) -> Option:
    return option.replace(_halvings=level) if has_step_bias(option, model) else option


def check_coupling(option: Option, model: Model, method: Method, has_own_estimator: bool) -> None:
    if isinstance(option, American):
        raise NotApplicableError(
            "an exercise policy is fitted at one step size, so an American has no levels"
        )
    if has_own_estimator or method.control or method.conditional or method.importance:
        raise NotApplicableError(
            "controls, conditioning and weights would change the bias that levels measure; "
            "join them with antithetic, sobol or stratified only"
        )
    if isinstance(model, JumpingModel) and model.jump_intensity and _watches_roughly(option, model):
        raise NotApplicableError(
            "jumps are counted from one date to the next, so continuous monitoring at two step sizes "
            "cannot share them; sweep option.steps instead"
        )
