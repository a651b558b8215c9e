"""Variables with a dimension of their own. The engine names each of their layers `variable/label`."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricecube_pricing.engine.cells import Cells, blank
from pricecube_pricing.estimators.levels import LEVEL_PATHS, OF_A_STUDY
from pricecube_pricing.job import Job
from pricecube_pricing.sensitivities.greeks import PER_ASSET, SENSITIVITY
from pricecube_pricing.sensitivities.parameters import Parameter
from pricecube_pricing.settings import MOST_HALVINGS

Labels = range | Sequence[str]


class Dimension(NamedTuple):
    """A range of labels counts from 0, and grows to hold every result. Text may come in any order."""

    name: str
    labels: Labels


class Variable(NamedTuple):
    values: NDArray[Any]  # [distinct job, count of paths, any dimension of its own]
    own: Dimension | None = None


def with_errors(*estimates: str) -> list[str]:
    return [estimate + suffix for estimate in estimates for suffix in ("", "_stderr", "_reliable")]


def level_variables(jobs: Collection[Job]) -> list[str]:
    names = list(OF_A_STUDY) if any(job.level is not None for job in jobs) else []
    return names + ["path_steps", "step_bias"] * any(job.is_multilevel for job in jobs)


def _parameter_labels(jobs: Iterable[Job]) -> list[str]:
    """Those of any job. Each key's stay together, and a curve's are in the order of time."""
    found: dict[str, Parameter] = {}
    for job in jobs:
        found.update(job.parameters)
    keys = list(dict.fromkeys(own.key for own in found.values()))

    def order(label: str) -> tuple[Any, ...]:
        own = found[label]
        return keys.index(own.key), own.place, -np.inf if own.time is None else own.time

    return sorted(found, key=order)


def own_dimensions(jobs: Collection[Job], results: Collection[str] = ()) -> dict[str, Dimension]:
    """By variable. `results` are the engine's names: only they tell how many assets a user's model has."""
    dimensions: dict[str, Dimension] = {}
    for variables, dimension in _asked_for(jobs):
        if isinstance(dimension.labels, range):
            layers = (name.partition("/") for name in results)
            counts = [1 + int(label) for variable, _, label in layers if label and variable in variables]
            dimension = dimension._replace(labels=range(max([len(dimension.labels), *counts])))
        if dimension != ("asset", range(1)):
            dimensions |= dict.fromkeys(variables, dimension)
    return dimensions


def _asked_for(jobs: Collection[Job]) -> Iterator[tuple[list[str], Dimension]]:
    settings = next(iter(jobs)).settings  # keys that shape the cube are not swept
    if greeks := [greek for greek in settings.greeks if greek in PER_ASSET]:
        yield with_errors(*greeks), Dimension("asset", range(max(len(job.model.asset_spots) for job in jobs)))
    if settings.sensitivities:
        yield with_errors(SENSITIVITY), Dimension("parameter", _parameter_labels(jobs))
    if any(job.is_multilevel for job in jobs):
        yield [LEVEL_PATHS], Dimension("halvings", range(MOST_HALVINGS + 1))


def stacked(table: Cells, name: str, own: Dimension | None) -> Variable:
    """Blank where a job lacks a label. One with no labels at all, as on one asset, gives the first layer."""
    missing = blank(name, table["price"].shape)
    if own is None:
        return Variable(table.get(name, missing))
    layers = [table.get(f"{name}/{label}", missing) for label in own.labels]
    if name in table:
        is_unlabelled = ~np.isnan(table[name.removesuffix("_reliable")])
        layers[0] = np.where(is_unlabelled, table[name], layers[0])
    return Variable(np.stack(layers, axis=-1), own)


def unstacked(name: str, values: NDArray[Any], labels: Sequence[Any]) -> Mapping[str, NDArray[Any]]:
    """Layers that go by text are parted, as an extension may move them. Counted ones keep their places."""
    if not (labels and isinstance(labels[0], str)):
        return {name: values}
    return {f"{name}/{label}": values[..., place, None] for place, label in enumerate(labels)}
