"""A user's function of the paths, as a summary."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pricecube_pricing.models.base import Model, step_lengths
from pricecube_pricing.models.custom import Custom
from pricecube_pricing.models.paths import Paths, Timeline, load_shared
from pricecube_pricing.models.underlying import level_at
from pricecube_pricing.own import slips
from pricecube_pricing.own.paths import PathFunction, invented_prices
from pricecube_pricing.payoffs.tangents import Tangents, by_path
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.vector import WIDTH, load, store

FROM_PATHS = ("times", "assets")


class Fixed(NamedTuple):
    """The contract's dates that are not to come. Their rows follow time zero's."""

    levels: tuple[float, ...] = ()  # before today
    times: tuple[float, ...] = ()
    has_today: bool = False

    def inserted(self, rows: Array, past: Any) -> Array:
        """In an array [..., date, path]."""
        if not (self.levels or self.has_today):
            return rows
        shape = (*rows.shape[:-2], len(self.levels), rows.shape[-1])
        known = np.broadcast_to(np.reshape(past, (-1, 1)), shape)
        return np.concatenate([rows[..., :1, :], known, rows[..., int(not self.has_today) :, :]], axis=-2)

    def to_come(self, flows: Array) -> Array:
        """Flows or slopes [..., date, path], without the past's, and with today's added to time zero's."""
        if flows.shape[-2] == 1 or not (self.levels or self.has_today):
            return flows
        first = 1 + len(self.levels)
        today = flows[..., 0, :] + flows[..., first, :] if self.has_today else flows[..., 0, :]
        return np.concatenate([today[..., None, :], flows[..., first + self.has_today :, :]], axis=-2)


class Call(NamedTuple):
    """All that decides how a function is compiled."""

    function: Callable[..., Any]
    parameters: tuple[tuple[str, Any], ...]
    timeline: Timeline
    is_payoff: bool
    fixed: Fixed = Fixed()

    def asks_for(self, name: str) -> bool:
        return name in _argument_names(self.function)[self.is_payoff :] and name not in dict(self.parameters)


@functools.lru_cache(maxsize=256)
def _argument_names(function: Callable[..., Any]) -> tuple[str, ...]:
    return tuple(inspect.signature(function).parameters)


@functools.lru_cache(maxsize=1024)
def _prepared(
    call: Call, spots: tuple[float, ...], swings: tuple[float, ...], normals: tuple[int, int]
) -> PathFunction:
    times, parameters = call.timeline.seen_times(), dict(call.parameters)
    assets = invented_prices(spots, len(times), swings)
    rule, weights = call.timeline.underlying
    invented = {"prices": getattr(np, rule)(assets * np.reshape(weights or 1.0, (-1, 1, 1)), axis=0)}
    if call.asks_for("assets"):
        invented["assets"] = assets
    invented = {name: call.fixed.inserted(own, call.fixed.levels) for name, own in invented.items()}
    if call.asks_for("times"):
        parameters["times"] = call.fixed.inserted(times[:, None], call.fixed.times)[:, 0]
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
        model, life = self.model, self.call.timeline.dates[-1]
        swings = model.sizes(life) if isinstance(model, Custom) and model.is_ever_negative(life) else ()
        return _prepared(self.call, model.asset_spots, swings, normals)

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
        arrays = {name: call.fixed.inserted(own, call.fixed.levels) for name, own in arrays.items()}
        if self.reads_draws:
            arrays["z"] = paths.draws[: model.factors].copy()
        return arrays

    def fill(self, paths: Paths, out: Array) -> None:
        values = self.prepared(self._arrays(paths), paths.scratch)
        if self.call.is_payoff:
            values = self.call.fixed.to_come(values)
            _present_value(out[0], values, paths.discounts, len(paths.times) - len(values))
        else:
            out[:] = values

    def slopes(self, out: Array, rows: Array, tangents: Tangents) -> None:
        """Of a payoff that was traced."""
        paths, compiled = tangents.paths, self.prepared.compiled
        assert compiled
        arrays, fixed, lanes = self._arrays(paths), self.call.fixed, rows.shape[1]
        first = len(paths.times) - 1 if compiled.rows == 1 else 0
        discounts = np.broadcast_to(
            by_path(paths.discounts[first:], lanes), (len(paths.times) - first, lanes)
        )
        discounts = (discounts if first else fixed.inserted(discounts, [0.0] * len(fixed.levels))).copy()
        flows, of_prices, of_assets = compiled.pulled_back(discounts, arrays["prices"], arrays, paths.scratch)
        of_prices *= (
            arrays["prices"] if paths.is_log else self.model.scale(self.call.timeline.underlying).unit
        )
        if of_assets.size and self.model.is_logarithmic:
            of_assets *= arrays["assets"]
        out[0] = tangents.of_discounts(fixed.to_come(flows), first)
        by_asset = fixed.to_come(of_assets) if of_assets.size else None
        out[0] += tangents.of_positions(fixed.to_come(of_prices), 0, by_asset)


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
