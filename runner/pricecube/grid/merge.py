"""The third stage: one assignment for each key.

Later beats earlier: a group's file, the experiment, a fitted history, curve or chain, the command line.
"""

from typing import NamedTuple

from pricecube.grid.assignments import Assignment, Assignments, single, without
from pricecube.grid.axes import pairings
from pricecube.grid.design import SAMPLES, intervals_in
from pricecube.grid.keys import Keys
from pricecube.grid.load import Loaded
from pricecube.grid.trades import own_keys_set
from pricecube_pricing import checks


class Merged(NamedTuple):
    assignments: Assignments
    pairs: list[list[str]]


def _narrow_pairs(pairs: list[list[str]], stored: Assignments, given: Assignments, keys: Keys) -> Assignments:
    """Choosing some values of a pair's first key keeps their partners."""
    narrowed: Assignments = {}
    for first, *partners in pairs:
        if first in given and first in stored and keys.owners(first):
            known, wanted = (keys.checked_values(first, source[first]) for source in (stored, given))
            for key in partners:
                if key in given or key not in stored or len(stored[key].values) != len(known):
                    continue
                if not set(wanted) <= set(known):
                    fix = f"the experiment pairs it with {key}; choose among its values, or set {key} too"
                    raise checks.refuse(first, ",".join(map(checks.shown, wanted)), fix)
                values = [stored[key].values[known.index(value)] for value in wanted]
                narrowed[key] = Assignment(values, given[first].is_sweep)
    return narrowed


def merge(loaded: Loaded, given: Assignments) -> Merged:
    stored, fitted = loaded.experiment.assignments, loaded.history.assignments | loaded.curve.assignments
    if loaded.chain:
        stored, fitted = without(stored, *loaded.chain.overruled), loaded.chain.assignments
    merged = stored | fitted | without(given, "experiment", "history")
    pairs = pairings(single(merged, "pair"))
    merged |= _narrow_pairs(pairs, stored, given, loaded.keys)
    # An experiment's keys for its own option or model lapse when another is chosen.
    lapsed = {
        key
        for key in merged.keys() - given.keys() - {"model"}
        if not loaded.keys.owners(key) and (loaded.own_keys.owners(key) or key in fitted)
    }
    own_then, own_now = (
        own_keys_set(keys.members["option"], stored) for keys in (loaded.own_keys, loaded.keys)
    )
    lapsed |= own_then - own_now - given.keys()
    if "pair" not in given:
        unpaired = lapsed | {key for key in stored if stored[key].is_sweep and not merged[key].is_sweep}
        unpaired |= loaded.experiment.assignments.keys() - stored.keys()
        pairs = [kept for group in pairs if (kept := [key for key in group if key not in unpaired])]
    if (
        SAMPLES not in given
        and intervals_in(loaded.experiment.assignments)
        and not intervals_in(without(merged, *lapsed))
    ):
        lapsed.add(SAMPLES)
    read = ("cluster", "history", "curve", "chain", "cases")
    return Merged(without(merged, *lapsed, "pair", *read, sections=read), pairs)
