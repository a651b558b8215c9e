"""Looks over a job's own functions before its first path."""

from typing import NamedTuple

from pricecube_pricing import user_code
from pricecube_pricing.errors import NotApplicableError
from pricecube_pricing.job import Job
from pricecube_pricing.models.custom import Custom as CustomModel
from pricecube_pricing.options.asian import Asian
from pricecube_pricing.options.custom import Custom as CustomOption
from pricecube_pricing.own.steps import OwnStep


class Findings(NamedTuple):
    warnings: tuple[str, ...]
    jumps: bool  # the payoff does, though it is said to be continuous


def examine(job: Job) -> Findings:
    """Raises for a function that mixes paths."""
    option, model, warnings, jumps = job.option, job.model, list[str](), False
    if isinstance(model, CustomModel):
        step = model.dynamics(option.timeline(model)).step
        assert isinstance(step, OwnStep)
        warnings += step.warnings()
        if (
            isinstance(option, Asian)
            and option.average == "geometric"
            and model.is_ever_negative(option.life)
        ):
            raise NotApplicableError("this model's price can be negative, so it has no geometric average")
    if isinstance(option, CustomOption):
        summary = option.summary(model)
        warnings += summary.prepared.warnings()
        if jumps := option.continuous and summary.prepared.jumps():
            warnings.append(
                f"{user_code.place_of(summary.call.function)}: it jumps, so it is treated as "
                "continuous=false; its pathwise Greeks would be wrong"
            )
    if job.own:
        warnings += job.own.warnings(option, model)
    return Findings(tuple(warnings), jumps)
