"""The weighted sum of one estimate over some dimensions, and its error."""

import math

import numpy as np
import xarray as xr

from pricecube.analysis.cube.axes import dimensions, key_of
from pricecube.analysis.cube.cells import is_reliable
from pricecube.store.groups import Parts
from pricecube_pricing.engine.groups import error_of_sum, is_regular
from pricecube_pricing.moments import GROUPS

OWN_DIMENSIONS = {"delta": "asset", "gamma": "asset", "vega": "asset", "sensitivity": "parameter"}


def error_name(name: str) -> str:
    return "stderr" if name == "price" else f"{name}_stderr"


class Sum:
    """Its arrays are [sum, term]. Terms that no checkpoint vouches for add their whole errors, as a bound."""

    def __init__(self, cube: xr.Dataset, name: str, weights: xr.DataArray, is_absent: xr.DataArray) -> None:
        """`is_absent` marks the terms that are zero though the cube has no number."""
        sizes = {str(own): size for own, size in cube[name].sizes.items()}
        independent = [own for own in weights.dims if key_of(cube, str(own)) in ("seed", "replicate")]
        self._kept = {own: size for own, size in sizes.items() if own not in weights.dims}
        self._order = self._kept | {str(own): sizes[str(own)] for own in (*independent, *weights.dims)}
        self._streams = math.prod(weights.sizes[own] for own in independent)
        self._weights = np.where(self._table(is_absent), 0.0, self._table(weights))
        self._is_term, self._is_void = self._weights != 0, self._table(is_absent).all(axis=1)
        self._values = np.where(self._is_term, self._table(cube[name]), 0.0)
        self._errors = np.where(self._is_term, self._table(cube[error_name(name)]), 0.0)
        self._is_trusted = (self._table(is_reliable(cube, name) == 1) | ~self._is_term).all(axis=1)
        self._is_open = self._errors != 0
        self._parts = np.zeros((len(self._values), GROUPS + 3))
        terms = xr.Variable(
            tuple(self._order), np.arange(self._values.size).reshape(tuple(self._order.values()))
        )
        self._terms = terms.transpose(*dimensions(cube), ...).values.reshape(cube["price"].size, -1)
        own = OWN_DIMENSIONS.get(name)
        self._layers = [str(label) for label in cube[own].values.flat] if own in cube.coords else None

    def _table(self, values: xr.DataArray) -> np.ndarray:
        spread: np.ndarray = values.variable.set_dims(self._order).values  # type: ignore[no-untyped-call]
        return spread.reshape(math.prod(self._kept.values()), -1)

    def add(self, stored: Parts) -> None:
        label = stored.name.partition("/")[2] or "0"
        if self._layers and label not in self._layers:
            return
        terms = self._terms[stored.cells, self._layers.index(label) if self._layers else 0]
        is_ours = np.isclose(self._values.flat[terms], stored.values, 1e-12, 0)
        is_ours &= self._is_open.flat[terms] & np.isfinite(stored.parts).all(axis=1)
        terms, shares, unseen = terms[is_ours], stored.parts[is_ours, :-1], stored.parts[is_ours, -1]
        self._is_open.flat[terms] = False
        seen = np.sqrt(np.maximum(self._errors.flat[terms] ** 2 - unseen**2, 0))
        weights, sizes = self._weights.flat[terms][:, None], [unseen, seen, np.linalg.norm(shares, axis=1)]
        parts = np.hstack([weights * shares, np.abs(weights) * np.transpose(sizes)])
        np.add.at(self._parts, terms // self._values.shape[1], parts)

    def results(self) -> list[xr.Variable]:
        """The sums, their errors, whether those are reliable, and whether they are only bounds."""
        shares, (unseen, seen, grouped) = self._parts[:, :GROUPS], self._parts[:, GROUPS:].T
        unknown = np.where(self._is_open, np.abs(self._weights) * self._errors, 0.0)
        bounds = np.linalg.norm(unknown.reshape(len(unknown), self._streams, -1).sum(axis=2), axis=1)
        sums = np.where(self._is_void, np.nan, (self._weights * self._values).sum(axis=1))
        is_known, has_several = np.isfinite(sums), self._is_term.sum(axis=1) > 1
        found = (
            sums,
            np.where(is_known, error_of_sum(shares, unseen, seen, grouped) + bounds, np.nan),
            is_known & self._is_trusted & (~has_several | is_regular(shares, seen)),
            is_known & has_several & (bounds > 0),
        )
        return [xr.Variable(tuple(self._kept), own.reshape(tuple(self._kept.values()))) for own in found]
