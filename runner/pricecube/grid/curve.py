"""The `curve.*` keys, which take `model.rate` from a file."""

from pricecube.grid.assignments import Assignment, Assignments, Fitted, file_section, file_settings
from pricecube.grid.keys import Keys
from pricecube_pricing.checks import refuse, shown
from pricecube_pricing.curves.by_time import ByTime
from pricecube_pricing.curves.clock import Clock
from pricecube_pricing.errors import InputError
from pricecube_pricing.specification import warn

RATE = "model.rate"


def refuse_other_clocks(assignments: Assignments, kind: str) -> None:
    for key in Clock._fields:
        if key in assignments and len(values := assignments[key].values) > 1:
            fix = f"cannot be swept with a {kind} file, whose rates depend on it; make a cube for each value"
            raise refuse(key, ",".join(map(shown, values[:9])), fix)


def chosen_clock(chosen: Assignments, kind: str) -> Clock:
    """The one clock on which a file of this kind is read."""
    refuse_other_clocks(chosen, kind)
    return Clock(
        **{key: Keys().checked(key, chosen[key].values[0]) for key in Clock._fields if key in chosen}
    )


def load_curve(experiment: Assignments, given: Assignments) -> Fitted:
    if not (settings := file_settings(experiment, given, "curve")):
        return Fitted({}, None)
    from pricecube.market.curves.reader import read_curve

    chosen = experiment | given
    rates, record = read_curve(settings, chosen_clock(chosen, "curve"))
    is_used = RATE not in (given if "file" in file_section(given, "curve", "file") else chosen)
    return Fitted({RATE: Assignment([ByTime(rates)])} if is_used else {}, record | {"used": is_used})


def check_models(keys: Keys) -> None:
    models = keys.members["model"]
    if lacking := [label for label, member in models.items() if "rate" not in member]:
        message = f"the curve file gives {RATE}, which model={','.join(lacking)} lacks"
        if len(lacking) == len(models):
            raise InputError(f"{message}; leave out the curve, or choose a model that has a rate")
        warn([message])
