"""The option and model behind a cell, rebuilt from the configuration that the cube stores."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import xarray as xr

from pricecube.analysis.axes import dimensions, label_text, listed, swept_axes
from pricecube.analysis.table import Table, text_column
from pricecube_pricing.errors import InputError

if TYPE_CHECKING:
    from pricecube_pricing.job import Job


class Contracts:
    def __init__(self, cube: xr.Dataset) -> None:
        # The grid brings in the pricing code, which takes a while to load and most tables do without.
        from pricecube.grid.grid import Grid

        if "configuration" not in cube.attrs:
            raise InputError(
                "this dataset has lost its `configuration` attribute: use one from pricecube.open"
            )
        self._grid = Grid.from_json(cube.attrs["configuration"])
        # The grid's own first labels may have been selected away.
        self._first = {name: cube[name].values.tolist()[0] for name in dimensions(cube)}

    def job_at(self, cell: xr.Dataset | Mapping[str, Any]) -> "Job":
        """An axis on which `cell` has no single label is taken at its first."""
        if isinstance(cell, xr.Dataset):
            cell = {name: cell[name].item() for name in self._first if name in cell and cell[name].size == 1}
        return self._grid.job_at(self._first | dict(cell))


def contract_tables(cube: xr.Dataset) -> Iterator[Table]:
    """The terms of each option and each model. A swept term lists its values."""
    contracts = Contracts(cube)
    sweeps = [name for name in swept_axes(cube) if name not in ("option", "model")]
    steps = [{}, *({name: label} for name in sweeps for label in cube[name].values.tolist())]
    models = cube["model"].values.tolist() if "model" in cube.dims else [None]
    assets = max(len(contracts.job_at({"model": name} if name else {}).model.asset_spots) for name in models)
    silent = ("name",) if assets > 1 else ("name", "underlying")
    for group in ("option", "model"):
        for label in cube[group].values.tolist() if group in cube.dims else [None]:
            base = {} if label is None else {group: label}
            specifications = [getattr(contracts.job_at(base | step), group) for step in steps]
            terms: dict[str, dict[str, None]] = {}
            for specification in specifications:
                for term, value in specification.to_mapping().items():
                    if term not in silent and value is not None:
                        terms.setdefault(term, {})[_term_text(value)] = None
            name = specifications[0].name
            title = name if label in (None, name) else f"{label_text(group, label)} ({name})"
            values = text_column("value", [listed(list(texts)) for texts in terms.values()])
            yield Table(f"{group.capitalize()}: {title}", [text_column("term", terms)], [values])


def _term_text(value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{name}={_term_text(item)}" for name, item in value.items())
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_term_text, value))}]"
    return label_text("", value)
