"""The memory that the fit of an exercise policy takes."""

import math

from pricecube_pricing.job import Job
from pricecube_pricing.models.forms import geometric_basket, lognormal

_FLOAT_BYTES = 8
_BRIDGED_STATES = 3  # the start, the latest date, and one on its way
_SAVED_STATES = 16  # by a replay, between which it saves each date of a fit
_OTHER_FLOATS = 2  # a path's value, and the draw of its start


def fit_bytes(job: Job) -> int:
    """At its peak: each training path's state, on as many dates as `exercise.backward` holds at once."""
    model, timeline = job.model, job.option.timeline(job.model)
    try:
        components = len(model.dynamics(timeline).start)
    except (ArithmeticError, ValueError):  # the fit will fail in the same way, and its cells say why
        return 0
    dates = len(timeline.dates)
    if lognormal(model) or geometric_basket(model):
        states = _BRIDGED_STATES
    else:
        fits = 1.5 * math.sqrt(dates) + 10
        states = min(dates, _SAVED_STATES + math.ceil(fits / _SAVED_STATES)) + 1
    return job.settings.exercise.training_paths * _FLOAT_BYTES * (components * states + _OTHER_FLOATS)
