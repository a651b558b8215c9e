"""Looks over a job's own functions before its first path."""

from typing import NamedTuple

from pricecube_pricing import user_code
from pricecube_pricing.errors import NotApplicableError
from pricecube_pricing.job import Job
from pricecube_pricing.models.custom import Custom as CustomModel
from pricecube_pricing.options.asian import Asian
from pricecube_pricing.options.custom import Custom as CustomOption
from pricecube_pricing.own.slips import Roughness
from pricecube_pricing.own.steps import OwnStep


class Findings(NamedTuple):
    warnings: tuple[str, ...]
    jumps: bool  # the payoff does, or nearly, though it is said or traced to be continuous


def examine(job: Job) -> Findings:
    """Raises for a function that mixes paths, or a step that loses a cash dividend."""
    option, model, warnings, jumps = job.option, job.model, list[str](), False
    if isinstance(model, CustomModel):
        dynamics = model.dynamics(option.timeline(model))
        step = dynamics.step
        assert isinstance(step, OwnStep)
        warnings += step.warnings()
        for date, amounts in dynamics.drops.items():
            step.check_feels_dividend(amounts, date * dynamics.substeps)
        unused = model.unused_keys - (job.own.keys_taken(model.unused_keys) if job.own else set())
        warnings += [
            f"model.{name} has no effect, as no function of {model.origin} takes it"
            for name in sorted(unused)
        ]
        if (
            isinstance(option, Asian)
            and option.average == "geometric"
            and model.is_ever_negative(option.life)
        ):
            raise NotApplicableError("this model's price can be negative, so it has no geometric average")
    if isinstance(option, CustomOption):
        summary = option.summary(model)
        warnings += summary.prepared.warnings()
        compiled = summary.prepared.compiled
        looks_continuous = compiled is not None and not compiled.may_jump
        # One that looks so is seldom otherwise, and that matters only to its slopes.
        is_in_doubt = bool(job.settings.greeks or job.parameters) if looks_continuous else option.continuous
        roughness = summary.prepared.roughness if is_in_doubt else Roughness()
        jumps = any(roughness)
        if roughness.jumps and option.continuous:
            warnings.append(
                f"{user_code.place_of(summary.call.function)}: it jumps, so it is treated as "
                "continuous=false; its pathwise Greeks would be wrong"
            )
    if job.own:
        warnings += job.own.warnings(option, model)
    return Findings(tuple(warnings), jumps)
