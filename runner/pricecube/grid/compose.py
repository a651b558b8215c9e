"""The way from the words of a command to a grid. Each stage knows only those before it."""

from collections.abc import Sequence
from typing import Any

from pricecube.grid.assignments import without
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.check import check
from pricecube.grid.extension import extend
from pricecube.grid.grid import Grid
from pricecube.grid.load import load, load_cluster
from pricecube.grid.merge import merge
from pricecube.grid.parse import parse


def compose(overrides: Sequence[str], catalogue: Catalogue) -> tuple[Grid, dict[str, Any]]:
    """The grid, and the cluster's keys."""
    given = parse(overrides, catalogue.names)
    loaded = load(given, catalogue)
    merged = merge(loaded, given)
    return check(loaded, merged), loaded.cluster


def compose_onto(stored: Grid, overrides: Sequence[str], catalogue: Catalogue) -> tuple[Grid, dict[str, Any]]:
    """The same, with a stored grid in place of an experiment."""
    given = parse(overrides, catalogue.names)
    cluster = load_cluster({}, given, catalogue)
    return extend(stored, without(given, "cluster", sections=["cluster"]), catalogue), cluster
