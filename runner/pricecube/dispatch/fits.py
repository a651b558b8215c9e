"""The memory that the fit of an exercise policy takes."""

import math

from pricecube_pricing.exercise.induction import fitting_dates
from pricecube_pricing.job import Job
from pricecube_pricing.models.forms import geometric_basket, lognormal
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
        components, fits = len(claim.dynamics.start), len(fitting_dates(claim)) - 1
    except Exception:  # the fit will fail in the same way, and its cells say why
        return 0
    if lognormal(model) or geometric_basket(model):
        states = _BRIDGED_STATES
    else:
        part = math.ceil(fits / _MOST_PARTS) or 1
        states = math.ceil(fits / part) + part
    return job.settings.exercise.training_paths * _FLOAT_BYTES * (components * states + _OTHER_FLOATS)
