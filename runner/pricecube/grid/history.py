"""The `history.*` keys, which fit the model to price and rate files."""

from collections.abc import Iterable
from typing import Any

from pricecube.grid.grid import Grid
from pricecube.grid.keys import Keys
from pricecube.grid.overrides import Assignment, Assignments, take_section
from pricecube_pricing.errors import InputError
from pricecube_pricing.specification import warn


def fitted_keys(stored: Assignments, given: Assignments) -> tuple[Assignments, dict[str, Any] | None]:
    """The model's keys, fitted to the files that `history` names."""
    if "history" in given:
        given["history.files"] = given.pop("history")
    from_command = take_section(given, "history")
    settings = take_section(stored, "history") | from_command
    if not settings:
        return {}, None
    from pricecube.market.history import fit_history

    if isinstance(settings.get("files"), str):
        settings["files"] = [settings["files"]]
    fitted = fit_history(settings)
    values = {f"model.{name}": value for name, value in fitted.values.items()}
    if stored["model"].values == ["gbm"]:
        values["model"] = fitted.model
    if not from_command.keys() & {"files", "rates"}:  # what an experiment sets beside its own history stands
        values = {key: value for key, value in values.items() if key == "model" or key not in stored}
    return {key: Assignment([value], from_file=True) for key, value in values.items()}, fitted.record


def check_history(grid: Grid, fitted: Iterable[str], keys: Keys) -> None:
    if unused := [key for key in fitted if key != "model" and not keys.owners(key)]:
        message = f"the history gives {', '.join(unused)}, which model={','.join(grid.model)} lacks"
        if len(unused) == len([key for key in fitted if key != "model"]):
            raise InputError(f"{message}; leave out `model`, or choose one that has them")
        warn([message])
    job = grid.job_at({})
    level = job.model.level(job.option.underlying)
    is_set = "option.strike" in (*grid.assigned, *(key for axis in grid.axes for key in axis.keys))
    if not is_set and not 0.5 < job.option.strike / level < 2:
        warn([f"the spot is {level:g} but option.strike is still {job.option.strike:g}; set it"])
