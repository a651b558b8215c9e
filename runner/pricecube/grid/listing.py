"""Writes a grid as an experiment file, with every key spelt out."""

from typing import Any

import yaml

from pricecube.grid.axes import BLANK, CASE, CHOSEN, SAMPLE
from pricecube.grid.functions import LOG, WHOLE
from pricecube.grid.grid import Grid
from pricecube.grid.keys import BOOKKEEPING, OWN_FIRST, own_alone, split
from pricecube.grid.members import is_own
from pricecube.grid.times import holds_curve
from pricecube_pricing.checks import shown
from pricecube_pricing.curves.by_time import ByTime
from pricecube_pricing.curves.surface import Surface


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(
    ByTime, lambda dumper, curve: dumper.represent_mapping("tag:yaml.org,2002:map", curve.items(), True)
)
for _kind in (list, tuple):
    _Dumper.add_representer(
        _kind, lambda dumper, items: dumper.represent_sequence("tag:yaml.org,2002:seq", items, True)
    )
_Dumper.add_representer(Surface, _Dumper.represent_dict)


def _would_mislead(grid: Grid, key: str, values: dict[str, Any]) -> bool:
    """Whether a value that some members have from their files would, written here, concern the others."""
    group, name, _ = split(key)
    members, value = grid.members[group], next(iter(values.values()))
    if key in OWN_FIRST and value is not None and any(map(is_own, members.values())):
        return len(values) < len(members) or len(own_alone(members).get(name, members)) < len(members)
    is_curve = holds_curve(value) and not isinstance(value, Surface)
    return len(values) < len(members) and (is_curve or (key == "model.future" and value))


def _interval(low: float, high: float, tags: list[str]) -> str:
    text = f"int(interval({low!r},{high!r}))" if WHOLE in tags else f"interval({low!r},{high!r})"
    return f"tag(log,{text})" if LOG in tags else text


def as_yaml(grid: Grid, cluster: str) -> str:
    """The cluster's keys are left out: they may hold secrets."""
    keyed = {group: members for group, members in grid.members.items() if members}
    chosen: dict[str, list[Any]] = {group: list(getattr(grid, group)) for group in grid.members}
    chosen["paths"] = grid.paths
    sweeps = [axis for axis in grid.axes if not axis.source]
    if (book := grid.listed(CASE)) and book.source:
        chosen |= {group: [book.source[group]] for group in CHOSEN if group in book.keys}
    swept = {
        key: values
        for key, values in chosen.items()
        if len(values) > 1 or (key == "model" and grid.model_is_swept)
    }
    fixed = {f"{key}.name" if key in keyed else key: chosen[key][0] for key in chosen if key not in swept}
    swept |= {key: [row[at] for row in axis.rows] for axis in sweeps for at, key in enumerate(axis.keys)}
    if (design := grid.listed(SAMPLE)) and design.source:
        fixed["samples"] = len(design.rows)
        swept |= {key: _interval(*own) for key, own in design.source["intervals"].items()}
    if (book := grid.listed(CASE)) and book.source:
        fixed |= {f"cases.{name}": own for name, own in book.source.items() if name not in CHOSEN}
        if not book.source["file"]:
            fixed["cases.file"] = [
                {key: own for key, own in zip(book.keys, row, strict=True) if own != BLANK}
                for row in book.rows
            ]
    comments = []
    for group, members in keyed.items():
        for name in dict.fromkeys(
            name for member in members.values() for name in member if name not in BOOKKEEPING
        ):
            key = f"{group}.{name}"
            values = {label: member[name] for label, member in members.items() if name in member}
            if key in OWN_FIRST and key in grid.assigned:
                fixed |= {
                    own: value for own, value in grid.assigned.items() if split(own)[:2] == (group, name)
                }
            elif len(set(values.values())) == 1 and not _would_mislead(grid, key, values):
                fixed[key] = next(iter(values.values()))
            elif key not in swept:
                each = ", ".join(f"{shown(value)} for {shown(label)}" for label, value in values.items())
                comments.append(f"# {shown(key)} is {each}\n")
                fixed |= {own: value for own, value in grid.assigned.items() if own.startswith(f"{key}.")}
    if grid.chain and len(grid.model) > 1:  # their fitted keys differ, so only the file can give them
        fixed |= {f"chain.{name}": own for name, own in grid.chain["settings"].items()}
        fixed["chain.file"] = grid.chain["file"]
    fixed |= {"replicates": grid.replicates, **grid.settings, "cluster": cluster}

    content: dict[str, Any] = {"description": grid.description} if grid.description else {}
    content |= {group: {} for group in keyed}
    for key in (key for key in fixed if key not in swept):
        section, dot, name = key.partition(".")
        (content.setdefault(section, {}) if dot else content)[name or key] = fixed[key]
    if swept:
        content["sweep"] = swept
    if pairs := [axis.keys for axis in sweeps if len(axis.keys) > 1]:
        content["pair"] = pairs
    return "".join(comments) + yaml.dump(content, Dumper=_Dumper, sort_keys=False, allow_unicode=True)
