"""The second stage: reads every file that the command or its experiment names."""

from typing import Any, NamedTuple

from pricecube.grid.assignments import Assignments, Fitted, section, single, without
from pricecube.grid.book import Book, book_source, read_book
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.chain import ChainKeys, load_chain, read_quotes
from pricecube.grid.curve import load_curve
from pricecube.grid.experiments import Experiment, load_experiment
from pricecube.grid.history import load_history
from pricecube.grid.keys import BASES, KEYED, Keys
from pricecube.grid.members import load_members, techniques_of
from pricecube.grid.trades import own_keys_set, with_market_keys, with_shared_keys
from pricecube_pricing.errors import InputError
from pricecube_pricing.own.spellings import CUSTOM


class Loaded(NamedTuple):
    experiment: Experiment
    history: Fitted
    curve: Fitted
    chain: ChainKeys | None
    keys: Keys  # of the members that are chosen
    own_keys: Keys  # of those that the experiment was written for
    estimators: dict[str, str]
    cluster: dict[str, Any]
    book: Book | None


def load_cluster(experiment: Assignments, given: Assignments, catalogue: Catalogue) -> dict[str, Any]:
    """The cluster's keys. Those of an experiment are for its own cluster alone."""
    chosen = experiment | given
    is_own = "cluster" in experiment and experiment["cluster"].values == chosen["cluster"].values
    keys = catalogue.member("cluster", single(chosen, "cluster", "local"))
    keys |= section(chosen if is_own else given, "cluster")
    return {name: value for name, value in keys.items() if name != "description"}


def load(given: Assignments, catalogue: Catalogue) -> Loaded:
    experiment = load_experiment(single(given, "experiment"), catalogue)
    history = load_history(experiment.assignments, given)
    if (quoted := read_quotes(experiment, given)) and history.record:
        raise InputError("a history and a chain would each set the model; give one of them")
    fitted = quoted.assignments if quoted else history.assignments
    curve = load_curve(experiment.assignments | (fitted if quoted else {}), given)
    chosen = experiment.assignments | fitted | given
    book = None
    if source := book_source(experiment.assignments, given, catalogue):
        labels = {group: chosen[group].values for group in BASES}
        keys = Keys(**{group: load_members(group, labels[group], catalogue, chosen) for group in BASES})
        book = read_book(source, labels, catalogue, keys)
        chosen = book.offered | chosen | {group: own for group, own in book.offered.items() if group in BASES}
    members, own_members = {}, {}
    for group in KEYED:
        written_for = experiment.labels[group]
        offered = chosen if CUSTOM in written_for else history.assignments | given
        members[group] = load_members(group, chosen[group].values, catalogue, offered)
        own_members[group] = load_members(group, written_for, catalogue, experiment.assignments)
    own_members["option"] = with_shared_keys(own_members["option"], experiment.assignments)
    # What an experiment sets for its own payoff alone is no term of another option's contract.
    private = own_keys_set(own_members["option"], experiment.assignments) - given.keys()
    is_kept = members["option"].keys() & own_members["option"].keys()
    members["option"] = with_shared_keys(members["option"], chosen if is_kept else without(chosen, *private))
    members["model"] = with_market_keys(members["model"], chosen)
    chain = None
    if quoted:
        chain = load_chain(quoted, experiment.assignments, given, members["model"], curve)
        members["model"], curve = chain.models, curve._replace(assignments={})
    return Loaded(
        experiment,
        history,
        curve,
        chain,
        keys=Keys(**members),
        own_keys=Keys(**own_members),
        estimators=techniques_of(chosen["estimator"].values, catalogue, {}),
        cluster=load_cluster(experiment.assignments, given, catalogue),
        book=book,
    )
