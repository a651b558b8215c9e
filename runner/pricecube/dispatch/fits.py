"""The memory that the fit of an exercise policy takes."""

import math

import numpy as np

from pricecube_pricing.exercise.backward import is_bridged
from pricecube_pricing.exercise.induction import fitting_dates
from pricecube_pricing.job import Job
from pricecube_pricing.models.custom import Custom
from pricecube_pricing.options.american import American

_FLOAT_BYTES = 8
_BRIDGED_STATES = 3  # the start, the latest date, and one on its way
_MOST_PARTS = 16  # a replay saves the start of each, and then every fitting date within one
_OTHER_FLOATS = 2  # a path's value, and the draw of its start


def fit_bytes(job: Job) -> int:
    """At its peak: each training path's state, on as many dates as `exercise.backward` holds at once."""
    option, model = job.option, job.model
    if not isinstance(option, American):
        return 0
    try:
        claim = option.claim(model)
        # A user's step must not run here, as their dynamics would have it.
        if isinstance(model, Custom):
            components = sum(map(np.size, model.start.values())) + (claim.sign > 0)
        else:
            components = len(claim.dynamics.start) + claim.is_wide_call
        fits = len(fitting_dates(claim)) - 1
        states = _BRIDGED_STATES if is_bridged(claim) else _replayed_states(fits)
    except Exception:  # the fit will fail in the same way, and its cells say why
        return 0
    floats = components * states + _OTHER_FLOATS + (components + _OTHER_FLOATS) * (not claim.is_regular)
    return job.settings.exercise.training_paths * _FLOAT_BYTES * floats


def _replayed_states(fits: int) -> int:
    part = math.ceil(fits / _MOST_PARTS) or 1
    return math.ceil(fits / part) + (part if part <= _MOST_PARTS else _replayed_states(part))
