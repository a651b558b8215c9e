"""A user's function of the paths, as a summary."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pricecube_pricing.models.base import Model, step_lengths
from pricecube_pricing.models.paths import Paths, Timeline, load_shared
from pricecube_pricing.models.underlying import level_at
from pricecube_pricing.own import slips
from pricecube_pricing.own.paths import PathFunction, invented_prices
from pricecube_pricing.payoffs.tangents import Tangents, by_path
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.vector import WIDTH, load, store

FROM_PATHS = ("times", "assets")


class Call(NamedTuple):
    """All that decides how a function is compiled."""

    function: Callable[..., Any]
    parameters: tuple[tuple[str, Any], ...]
    timeline: Timeline
    is_payoff: bool

    def asks_for(self, name: str) -> bool:
        return name in _argument_names(self.function)[self.is_payoff :] and name not in dict(self.parameters)


@functools.lru_cache(maxsize=256)
def _argument_names(function: Callable[..., Any]) -> tuple[str, ...]:
    return tuple(inspect.signature(function).parameters)


@functools.lru_cache(maxsize=1024)
def _prepared(call: Call, spots: tuple[float, ...], normals: tuple[int, int]) -> PathFunction:
    times, parameters = call.timeline.seen_times(), dict(call.parameters)
    assets = invented_prices(spots, len(times))
    rule, weights = call.timeline.underlying
    invented = {"prices": getattr(np, rule)(assets * np.reshape(weights or 1.0, (-1, 1, 1)), axis=0)}
    if call.asks_for("times"):
        parameters["times"] = times
    if call.asks_for("assets"):
        invented["assets"] = assets
    if call.asks_for("z") and not call.is_payoff:
        invented["z"] = slips.invented_normals(*normals)
    return PathFunction(call.function, parameters, invented, call.is_payoff)


@dataclass(frozen=True)
class OwnSummary:
    """A payoff's one row is its present value. A control's rows are as it returns them."""

    call: Call
    model: Model

    @functools.cached_property
    def prepared(self) -> PathFunction:
        normals = self.model.factors, len(step_lengths(self.model, self.call.timeline))
        return _prepared(self.call, self.model.asset_spots, normals)

    @property
    def rows(self) -> int:
        return 1 if self.call.is_payoff else self.prepared.rows

    @property
    def reads_draws(self) -> bool:
        return self.call.asks_for("z") and not self.call.is_payoff

    def _arrays(self, paths: Paths) -> dict[str, Array]:
        model, call, is_log = self.model, self.call, self.model.is_logarithmic
        arrays = {"prices": paths.scratch.get("prices", *paths.positions.shape)}
        _levels(arrays["prices"], paths.positions, *model.scale(call.timeline.underlying))
        if call.asks_for("assets"):
            arrays["assets"] = paths.scratch.get(
                "asset prices", len(model.asset_spots), *paths.positions.shape
            )
            for asset, spot in enumerate(model.asset_spots):
                _levels(arrays["assets"][asset], paths.state[asset], spot if is_log else 1.0, is_log)
        if self.reads_draws:
            arrays["z"] = paths.draws[: model.factors].copy()
        return arrays

    def fill(self, paths: Paths, out: Array) -> None:
        values = self.prepared(self._arrays(paths), paths.scratch)
        if self.call.is_payoff:
            _present_value(out[0], values, paths.discounts, len(paths.times) - len(values))
        else:
            out[:] = values

    def slopes(self, out: Array, rows: Array, tangents: Tangents) -> None:
        """Of a payoff that was traced."""
        paths, compiled = tangents.paths, self.prepared.compiled
        assert compiled
        arrays, first, lanes = self._arrays(paths), len(paths.times) - compiled.rows, rows.shape[1]
        discounts = np.broadcast_to(by_path(paths.discounts[first:], lanes), (compiled.rows, lanes)).copy()
        flows, of_prices, of_assets = compiled.pulled_back(discounts, arrays["prices"], arrays, paths.scratch)
        of_prices *= (
            arrays["prices"] if paths.is_log else self.model.scale(self.call.timeline.underlying).unit
        )
        if of_assets.size and self.model.is_logarithmic:
            of_assets *= arrays["assets"]
        out[0] = tangents.of_discounts(flows, first)
        out[0] += tangents.of_positions(of_prices, 0, of_assets if of_assets.size else None)


@kernel
def _levels(out: Array, positions: Array, unit: float, is_log: bool) -> None:
    for date in range(out.shape[0]):
        for lane in range(0, out.shape[1], WIDTH):
            store(out, (date, lane), unit * level_at(load(positions, (date, lane)), is_log))


@kernel
def _present_value(out: Array, flows: Array, discounts: Array, first_date: int) -> None:
    for lane in range(0, out.size, WIDTH):
        value = load(flows, (0, lane)) * load_shared(discounts, first_date, lane)
        for row in range(1, len(flows)):
            value += load(flows, (row, lane)) * load_shared(discounts, first_date + row, lane)
        store(out, lane, value)
