"""The swept axes of a grid, and their names and labels in the cube."""

import collections
import json
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from pricecube.grid import times
from pricecube.grid.assignments import plain_key, refuse_repeats
from pricecube.grid.keys import LEVELS, split
from pricecube_pricing import checks
from pricecube_pricing.errors import InputError, choices_hint
from pricecube_pricing.estimators.levels import OF_A_STUDY
from pricecube_pricing.own.packed import is_tag, name_in
from pricecube_pricing.settings import GREEKS

_ESTIMATES = (*GREEKS, "upper_bound")
RESERVED = frozenset(
    (
        *("option", "estimator", "paths", "model", "replicate", "asset", "exercise_date", "journal"),
        *("price", "stderr", "ci_low", "ci_high", "paths_done", "cpu_seconds", "solo_seconds", "exact"),
        *("interval_reliable", "hit_cap", "status", "method", "note", "reason", "exercise_boundary"),
        *_ESTIMATES,
        *(f"{name}_stderr" for name in _ESTIMATES),
        *(f"{name}_reliable" for name in GREEKS),
    )
)
CASE, SAMPLE, QUANTITY = "case", "sample", "quantity"
CHOSEN = ("option", "model")
BLANK = ""  # a case's empty cell
_SET_NOTHING = (CASE, SAMPLE, QUANTITY, *CHOSEN)


class Axis(NamedTuple):
    """One dimension. Its keys move together, and the first gives the dimension its name.

    One with a `source` lists cases or samples. Its first key only labels them, and the others may repeat.
    """

    keys: list[str]
    names: list[str]
    rows: list[tuple[Any, ...]]
    source: dict[str, Any] | None = None

    def settings_at(self, row: tuple[Any, ...]) -> Iterable[tuple[str, Any]]:
        """The keys that a row sets, with their values."""
        pairs = zip(self.keys, row, strict=True)
        if self.source is None:
            return pairs
        return [(key, value) for key, value in pairs if key not in _SET_NOTHING and value != BLANK]

    def chosen(self, row: tuple[Any, ...]) -> dict[str, str]:
        """The option and the model that a case names."""
        return {group: row[self.keys.index(group)] for group in CHOSEN if group in self.keys}

    def labels(self, position: int = 0) -> list[Any]:
        """Numbers, flags or dates if all the values are, and text otherwise."""
        values = [row[position] for row in self.rows]
        if self.source is None:
            return self._labels_of(values, position)
        if self.keys[position] in _SET_NOTHING or self.keys[0] == SAMPLE:
            return values
        if all(type(value) in (int, float) or value in (BLANK, None) for value in values):
            return [math.nan if value in (BLANK, None) else value for value in values]
        filled = list(dict.fromkeys(value for value in values if value != BLANK))
        labels = self._labels_of(filled, position)
        if BLANK in values and not isinstance(labels[0], str):
            labels = [times.text_of(value) for value in filled]
        by_value = dict(zip(filled, labels, strict=True))
        return [by_value.get(value, BLANK) for value in values]

    def _labels_of(self, values: list[Any], position: int) -> list[Any]:
        if all(isinstance(value, tuple) and len(value) == 1 for value in values):
            values = [value[0] for value in values]
        if {type(value) for value in values} in ({bool}, {int}, {float}, {int, float}):
            return values
        if (are_times := times.are_written(self.keys[position], values)) and (
            dates := times.as_dates(values)
        ):
            return dates
        if are_times or any(map(times.holds_curve, values)):
            short = [times.label_of(value) for value in values]
            return (
                short if len(set(short)) == len(set(values)) else [times.text_of(value) for value in values]
            )
        texts = [value if isinstance(value, str) else json.dumps(value) for value in values]
        return _without_hashes(texts) if any(map(is_tag, texts)) else texts

    def in_order_of_time(self, today: str | None) -> "Axis":
        """If it has tenors or dates. Plain numbers stay as they were written."""
        if not times.are_written(self.keys[0], [row[0] for row in self.rows]):
            return self
        origin = today if times.is_date(today) else None
        return self._replace(rows=sorted(self.rows, key=lambda row: times.size(row[0], origin)))


def _without_hashes(texts: list[str]) -> list[str]:
    """A function from Python goes by its name, unless an earlier label has that."""
    labels: list[str] = []
    for text in texts:
        name = name_in(text) if is_tag(text) else text
        labels.append(name if name not in labels else text if text != name else f"{name}@file")
    return labels


def names_for(keys: Sequence[str], taken: Iterable[str] = ()) -> dict[str, str]:
    """A key's last part, with its group in front where that name is another's too."""
    short = {}
    for key in keys:
        _, name, index = split(key)
        short[key] = name.rpartition(".")[2] + ("" if index is None else f"_{index}")
    if LEVELS in short:
        short[LEVELS], taken = "level", [*taken, *OF_A_STUDY]
    counts = collections.Counter([*short.values(), *RESERVED, *taken])
    return {
        key: name if counts[name] == 1 or key == LEVELS else key.replace(".", "_")
        for key, name in short.items()
    }


def pairings(pair: Any) -> list[list[str]]:
    """The `pair` key: one list of keys that move together, or several such lists."""
    groups = [pair] if isinstance(pair, list) and pair and isinstance(pair[0], str) else pair or []
    if not isinstance(groups, list) or not all(
        isinstance(group, list) and len(group) > 1 and all(isinstance(key, str) for key in group)
        for group in groups
    ):
        raise checks.refuse(
            "pair", pair, "must list two or more swept keys, as in [option.strike,model.volatility]"
        )
    keys = [[plain_key(key) for key in group] for group in groups]
    if keys:
        refuse_repeats("pair", [key for group in keys for key in group])
    return keys


def build_axes(
    sweeps: dict[str, list[Any]], pairs: list[list[str]], taken: Iterable[str] = (), today: str | None = None
) -> list[Axis]:
    for key in (key for group in pairs for key in group):
        if key not in sweeps:
            hint = choices_hint(key, sweeps) if sweeps else "give it several values"
            raise InputError(f"pair: {checks.shown(key)} is not a swept key that can be paired; {hint}")
    names, axes = names_for(list(sweeps), taken), []
    for key in sweeps:
        keys = next((group for group in pairs if key in group), [key])
        if key != keys[0]:
            continue
        if len({len(sweeps[paired]) for paired in keys}) > 1:
            lengths = ", ".join(f"{paired} has {len(sweeps[paired])}" for paired in keys)
            raise InputError(f"pair: paired keys need equally many values, but {lengths}")
        refuse_repeats(key, sweeps[key])
        rows = list(zip(*(sweeps[paired] for paired in keys), strict=True))
        axes.append(Axis(keys, [names[paired] for paired in keys], rows).in_order_of_time(today))
    return axes
