"""The terms of a cube's options and models, as tables."""

from collections.abc import Container, Iterable, Iterator, Mapping
from typing import Any

import xarray as xr

from pricecube.analysis.cube.axes import label_text, listed, swept_axes
from pricecube.analysis.cube.contracts import Contracts
from pricecube.analysis.tables.table import Table, text_column
from pricecube.grid.times import label_of
from pricecube_pricing.curves.surface import Surface


def contract_tables(cube: xr.Dataset) -> Iterator[Table]:
    """The terms of each option, model and own estimator. A swept term lists its values."""
    contracts = Contracts(cube)
    sweeps = [name for name in swept_axes(cube) if name not in ("option", "model")]
    steps = [{}, *({name: label} for name in sweeps for label in cube[name].values.tolist())]
    models = cube["model"].values.tolist() if "model" in cube.dims else [None]
    assets = max(len(contracts.job_at({"model": name} if name else {}).model.asset_spots) for name in models)
    silent = ("name", "contract_keys", *["underlying"] * (assets == 1))
    clocks = [contracts.clock_at(step) for step in steps]
    if any(clocks):
        yield _terms_table("Dates", clocks)
    for group in ("option", "model", "estimator"):
        for label in cube[group].values.tolist() if group in cube.dims else [None]:
            base = {} if label is None else {group: label}
            specifications = [contracts.specification(group, base | step) for step in steps]
            if specifications[0] is None:
                continue
            name = specifications[0].name
            title = name if label in (None, name) else f"{label_text(group, label)} ({name})"
            mappings = [specification.to_mapping() for specification in specifications]
            yield _terms_table(f"{group.capitalize()}: {title}", mappings, silent)


def _terms_table(title: str, mappings: Iterable[Mapping[str, Any]], silent: Container[str] = ()) -> Table:
    terms: dict[str, dict[str, None]] = {}
    for mapping in mappings:
        for term, value in mapping.items():
            if term not in silent and value not in (None, "", "unset"):
                terms.setdefault(term, {})[_term_text(value)] = None
    values = text_column("value", [listed(list(texts)) for texts in terms.values()])
    return Table(title, [text_column("term", terms)], [values])


def _term_text(value: Any) -> str:
    if isinstance(value, Surface):
        return label_of(value)
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{_term_text(time)}: {_term_text(own)}' for time, own in value.items())}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_term_text, value))}]"
    return label_text("", value)
