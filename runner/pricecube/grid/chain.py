"""The `chain.*` keys, which fit each model to a file of option quotes."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from pricecube.grid.assignments import Assignment, Assignments, Fitted, file_section, file_settings, single
from pricecube.grid.curve import RATE, chosen_clock
from pricecube.grid.experiments import Experiment
from pricecube.grid.grid import Grid
from pricecube.grid.keys import Keys, Members, reference, split
from pricecube_pricing.checks import refuse
from pricecube_pricing.curves.clock import Clock
from pricecube_pricing.errors import InputError
from pricecube_pricing.specification import warn

if TYPE_CHECKING:
    from pricecube.market.chains.run import FittedChain, OpenChain

_MARKET = ("spot", "rate", "dividend")
_MOVE_FORWARDS = ("rate", "dividend", "cash_dividends", "future")


class Quoted(NamedTuple):
    """A chain that is read but not yet fitted, since the curve and the models depend on it."""

    opened: "OpenChain"
    assignments: Assignments  # today, and the model if none is chosen
    overrules: bool  # the experiment's keys; what that sets beside its own chain stands


class ChainKeys(NamedTuple):
    assignments: Assignments  # for every model
    models: Members  # each with its own fitted keys
    overruled: frozenset[str]  # of the experiment's keys
    record: dict[str, Any]


def read_quotes(experiment: Experiment, given: Assignments) -> Quoted | None:
    settings = file_settings(experiment.assignments, given, "chain")
    if not settings:
        return None
    from pricecube.market.chains.run import open_chain

    overrules = "file" in file_section(given, "chain", "file")
    chosen = given if overrules else experiment.assignments | given
    if (today := chosen_clock(chosen, "chain").today) and settings.setdefault("today", today) != today:
        raise refuse("chain.today", settings["today"], f"differs from today={today}; give only that")
    opened = open_chain(settings)
    assignments = {"today": Assignment([str(opened.chain.today)])}
    if experiment.assignments["model"].values == ["gbm"] and (overrules or not experiment.names_model):
        assignments["model"] = Assignment(["local_vol"])
    return Quoted(opened, assignments, overrules)


def _fixed(assignments: Assignments, key: str, keys: Keys) -> Any:
    """Its value, if it has just one."""
    if key not in assignments or assignments[key].is_sweep or not keys.owners(key):
        return None
    return None if reference(value := single(assignments, key)) else keys.checked(key, value)


def _fit(opened: "OpenChain", models: Members, clock: Clock, curve: Any, **fixed: Any) -> "FittedChain":
    from pricecube.market.chains.fit import MODELS
    from pricecube.market.chains.run import fit_chain

    if not any(_MARKET[0] in member for member in models.values()):
        fix = f"has no spot for a chain to set; choose among {', '.join(MODELS)}"
        raise refuse("model", ",".join(models), fix)
    for label, member in models.items():
        if lacking := " and ".join(name for name in _MARKET if name not in member):
            warn([f"model={label} is not fitted to the chain, and cannot even take its {lacking}"])
        elif member["name"] not in MODELS:
            warn([f"model={label} takes the chain's spot and curves, but its other keys are not fitted"])
    names = dict.fromkeys(member["name"] for member in models.values() if member["name"] in MODELS)
    rates = curve and dict(zip(curve["years"], curve["rates"], strict=True))
    return fit_chain(opened, names, clock, rates, **fixed)


def _with_fits(models: Members, fits: Mapping[str, Mapping[str, Any]]) -> Members:
    return {label: {**member, **fits.get(member["name"], {})} for label, member in models.items()}


def load_chain(
    quoted: Quoted, experiment: Assignments, given: Assignments, models: Members, curve: Fitted
) -> ChainKeys:
    standing, keys = given if quoted.overrules else experiment | given, Keys(model=models)
    clock = chosen_clock(experiment | given | quoted.assignments, "chain")
    rate, spot = (_fixed(standing, key, keys) for key in (RATE, "model.spot"))
    fitted = _fit(quoted.opened, models, clock, curve.record, rate=rate, spot=spot)
    for key in given:
        if split(key)[0] == "model" and split(key)[1] in _MOVE_FORWARDS and (key != RATE or rate is None):
            warn(
                [f"{key} moves the forwards away from those of the chain, which hold its rates and dividends"]
            )
    shared = {f"model.{name}": Assignment([value]) for name, value in fitted.market.items()}
    own = {f"model.{name}" for fit in fitted.own.values() for name in fit}
    return ChainKeys(
        quoted.assignments | {key: value for key, value in shared.items() if key not in standing},
        _with_fits(models, fitted.own),
        frozenset(own - standing.keys()),
        fitted.record | {"uses_model_rate": rate is not None},
    )


def with_joining_fitted(grid: Grid, stored: Members, given: Assignments) -> Grid:
    """A model that joins a cube is fitted to the same quotes as the `stored` ones, in the same way."""
    settings = file_section(given, "chain", "file")
    joining = {label: member for label, member in grid.model.items() if label not in stored}
    if not (record := grid.chain):
        if settings:
            raise InputError("chain: this cube was fitted to none; start a new one with `pricecube run`")
        return grid
    if not (joining or settings):
        return grid
    if not settings:
        raise refuse(
            "model", ",".join(joining), f"needs the cube's chain; add chain=PATH, of {record['file']}"
        )
    from pricecube.market.chains.run import open_chain

    for name in settings.keys() - {"file"}:
        raise InputError(f"chain.{name}: the cube holds how its chain was read; give only the file")
    opened = open_chain(record["settings"] | settings | {"today": record["today"]})
    if opened.chain.sha256 != record["sha256"]:
        raise refuse(
            "chain", settings["file"], f"differs from the {record['file']} that the cube was fitted to"
        )
    if not joining:
        return grid
    clock = Clock(**{key: grid.settings[key] for key in Clock._fields})
    rate = grid.assigned[RATE] if record["uses_model_rate"] else None
    fitted = _fit(opened, joining, clock, grid.curve, rate=rate)
    return dataclasses.replace(
        grid,
        model=grid.model | _with_fits(joining, fitted.own),
        chain=record | {"fits": record["fits"] | fitted.record["fits"]},
    )
