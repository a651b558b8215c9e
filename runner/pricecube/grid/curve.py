"""The `curve.*` keys, which take `model.rate` from a file."""

from pricecube.grid.assignments import Assignment, Assignments, Fitted, file_section
from pricecube.grid.keys import Keys
from pricecube_pricing.checks import refuse, shown
from pricecube_pricing.curves.by_time import ByTime
from pricecube_pricing.curves.clock import Clock
from pricecube_pricing.errors import InputError
from pricecube_pricing.specification import warn

RATE = "model.rate"


def refuse_other_clocks(assignments: Assignments) -> None:
    for key in Clock._fields:
        if key in assignments and len(values := assignments[key].values) > 1:
            fix = "cannot be swept with a curve file, whose rates depend on it; make a cube for each value"
            raise refuse(key, ",".join(map(shown, values[:9])), fix)


def load_curve(experiment: Assignments, given: Assignments) -> Fitted:
    own, from_command = (file_section(source, "curve", "file") for source in (experiment, given))
    # What an experiment says about its own file need not be true of another.
    is_replaced = "file" in from_command and own.get("file") is not None
    settings = from_command if is_replaced else own | from_command
    if all(value is None for value in settings.values()):
        return Fitted({}, None)
    from pricecube.market.curves.reader import read_curve

    chosen = experiment | given
    refuse_other_clocks(chosen)
    clock = {key: Keys().checked(key, chosen[key].values[0]) for key in Clock._fields if key in chosen}
    rates, record = read_curve(settings, Clock(**clock))
    is_used = RATE not in (given if "file" in from_command else chosen)
    return Fitted({RATE: Assignment([ByTime(rates)])} if is_used else {}, record | {"used": is_used})


def check_models(keys: Keys) -> None:
    models = keys.members["model"]
    if lacking := [label for label, member in models.items() if "rate" not in member]:
        message = f"the curve file gives {RATE}, which model={','.join(lacking)} lacks"
        if len(lacking) == len(models):
            raise InputError(f"{message}; leave out the curve, or choose a model that has a rate")
        warn([message])
