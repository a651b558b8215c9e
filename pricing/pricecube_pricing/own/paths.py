"""A user's function of whole paths, a payoff or a control: a kernel if it can be, and else NumPy."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pricecube_pricing import user_code
from pricecube_pricing.errors import UserCodeError
from pricecube_pricing.own import slips
from pricecube_pricing.random.normals import TILE
from pricecube_pricing.simd.arrays import Array, Scratch
from pricecube_pricing.tracing.calls import asked_for
from pricecube_pricing.tracing.graph import UntraceableError
from pricecube_pricing.tracing.payoffs import CompiledPayoff


def invented_prices(spots: tuple[float, ...], dates: int, swings: tuple[float, ...] = ()) -> Array:
    """[asset, date, path], from calm to wild. Prices that may be negative move by multiples of `swings`."""
    deviations = np.geomspace(0.02, 1.0, TILE)[np.arange(TILE) * 37 % TILE] / np.sqrt(dates)
    moves = slips.invented_normals(len(spots), dates) * deviations
    moves[:, 0] = 0.0
    starts, logs = np.reshape(spots, (-1, 1, 1)), moves.cumsum(axis=1)
    prices: Array = (
        starts + np.reshape(swings, (-1, 1, 1)) * np.sinh(2 * logs) if swings else starts * np.exp(logs)
    )
    return prices


class PathFunction:
    """`invented` holds "prices", and any other arrays that it asks for. Its results are [row, path].

    A payoff takes the prices first, and returns one row or a row for each date.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        parameters: Mapping[str, Any],
        invented: slips.Arrays,
        is_payoff: bool,
    ) -> None:
        self._function, self._parameters = function, parameters
        self._invented, self._is_payoff = invented, is_payoff
        self.compiled: CompiledPayoff | None = None
        self._obstacle = ""
        prices, shapes = invented["prices"], {name: own.shape[:-1] for name, own in invented.items()}
        try:
            compiled = CompiledPayoff(function, len(prices), shapes, parameters, takes_prices=is_payoff)
            theirs = self._in_numpy(slips.copied(invented))
            if not slips.agree(compiled(prices, invented, Scratch()), theirs):
                place = user_code.place_of(function)
                raise UntraceableError(
                    f"{place}\nits kernel differs from it; does it change an array in place?"
                )
            self.compiled = compiled
        except (UntraceableError, UserCodeError) as error:
            self._obstacle = str(error)

    @functools.cached_property
    def rows(self) -> int:
        return self.compiled.rows if self.compiled else len(self._in_numpy(slips.copied(self._invented)))

    def warnings(self) -> list[str]:
        """Raises if it mixes paths."""
        if self.compiled:
            return []
        return slips.examine(self._function, self._in_numpy, self._invented, self._obstacle)

    @functools.cached_property
    def roughness(self) -> slips.Roughness:
        return slips.roughness(self._in_numpy, self._invented)

    def _in_numpy(self, arrays: slips.Arrays) -> Array:
        prices, others = arrays["prices"], {name: own for name, own in arrays.items() if name != "prices"}
        keywords = others if self._is_payoff else asked_for(self._function, arrays)
        parameters = {
            name: own.copy() if isinstance(own, np.ndarray) else own for name, own in self._parameters.items()
        }
        result = user_code.run(self._function, *[prices] * self._is_payoff, **keywords, **parameters)
        try:
            values = np.asarray(result)
        except ValueError:
            values = np.empty(0, dtype=object)
        rows = prices.shape[:1] if self._is_payoff else values.shape[:1]
        if values.dtype.kind not in "biuf" or values.shape not in (
            prices.shape[1:],
            (*rows, prices.shape[1]),
        ):
            raise UserCodeError(
                f"{user_code.place_of(self._function)}: returned {values.dtype} of shape {values.shape}. For "
                f"prices[date, path] of shape {prices.shape}, return a number for each path, or "
                + ("for each date and path" if self._is_payoff else "a list of several")
            )
        return np.array(values, dtype=np.float64, order="C", ndmin=2)

    def __call__(self, arrays: slips.Arrays, scratch: Scratch) -> Array:
        values = self.compiled(arrays["prices"], arrays, scratch) if self.compiled else self._in_numpy(arrays)
        if not np.isfinite(values).all():
            raise UserCodeError(f"{user_code.place_of(self._function)}: returned NaN or infinity")
        return values
