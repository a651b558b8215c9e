"""The second stage: reads every file that the command or its experiment names."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pricecube.grid.assignments import Assignments, refuse_repeats, section, single
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.experiments import Experiment, load_experiment
from pricecube.grid.history import History, load_history
from pricecube.grid.keys import Keys, Members, complete, kind_of
from pricecube_pricing.errors import InputError
from pricecube_pricing.estimators.method import canonical_name


class Loaded(NamedTuple):
    experiment: Experiment
    history: History
    keys: Keys  # of the options and models that are chosen
    own_keys: Keys  # of those that the experiment was written for
    estimators: dict[str, str]
    cluster: dict[str, Any]


def load_members(group: str, labels: Sequence[Any], catalogue: Catalogue) -> Members:
    loaded = [complete(group, catalogue.member(group, label)) for label in labels]
    members = dict(zip(labels, loaded, strict=True))
    refuse_repeats(group, labels)
    for label, member in members.items():
        keys = Keys(**{group: {label: member}})
        if group == "option" and member["name"] == "custom":
            continue  # its own keys are its function's parameters
        for name in member.keys() - kind_of(group, member).defaults().keys() - {"name"}:
            del member[name]
            raise keys.unknown(f"{group}.{name}")
    return members


def load_estimators(labels: Sequence[Any], catalogue: Catalogue) -> dict[str, str]:
    estimators = {}
    for label in labels:
        keys = catalogue.member("estimator", label)
        for name in keys.keys() - {"name", "description"}:
            raise InputError(f"estimator={label}: its file may hold only name and description, not {name}")
        estimators[label] = canonical_name(keys["name"])
    refuse_repeats("estimator", labels)
    return estimators


def load_cluster(experiment: Assignments, given: Assignments, catalogue: Catalogue) -> dict[str, Any]:
    """The cluster's keys. Those of an experiment are for its own cluster alone."""
    chosen = experiment | given
    is_own = "cluster" in experiment and experiment["cluster"].values == chosen["cluster"].values
    keys = catalogue.member("cluster", single(chosen, "cluster", "local"))
    keys |= section(chosen if is_own else given, "cluster")
    return {name: value for name, value in keys.items() if name != "description"}


def load(given: Assignments, catalogue: Catalogue) -> Loaded:
    def keys_of(labels: dict[str, list[Any]]) -> Keys:
        return Keys(**{group: load_members(group, labels[group], catalogue) for group in labels})

    experiment = load_experiment(single(given, "experiment"), catalogue)
    history = load_history(experiment.assignments, given)
    chosen = experiment.assignments | history.assignments | given
    return Loaded(
        experiment,
        history,
        keys=keys_of({group: chosen[group].values for group in experiment.labels}),
        own_keys=keys_of(experiment.labels),
        estimators=load_estimators(chosen["estimator"].values, catalogue),
        cluster=load_cluster(experiment.assignments, given, catalogue),
    )
