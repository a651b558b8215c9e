"""A function of whole paths, such as a payoff or a control, as a kernel."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pricecube_pricing.simd.arrays import Array, Scratch
from pricecube_pricing.simd.compiler import generated_kernel
from pricecube_pricing.simd.vector import WIDTH
from pricecube_pricing.tracing.calls import asked_for, call, refuse_side_effects, with_symbols
from pricecube_pricing.tracing.graph import Graph, Node, UntraceableError
from pricecube_pricing.tracing.operations import IMPORTS
from pricecube_pricing.tracing.reverse import Reverser
from pricecube_pricing.tracing.symbols import Stack, Symbol, number_in, stacked
from pricecube_pricing.tracing.writer import Writer, indented, written

_NO_ARRAY = np.empty((0, 0, WIDTH))
_ARRAYS = ("assets", "z")  # [asset or factor, date or step, path]


class CompiledPayoff:
    """function(prices, **arrays, **parameters), for arrays whose leading axes have these lengths.

    It returns [path], [row, path] or a list of [path], and the kernel gives them as [row, path].
    """

    def __init__(
        self,
        function: Callable[..., Any],
        dates: int,
        shapes: Mapping[str, tuple[int, ...]],
        parameters: Mapping[str, Any],
        takes_prices: bool = True,
    ) -> None:
        """Unless it `takes_prices` first, it may ask for them by name."""
        refuse_side_effects(function)
        graph = Graph()

        def loaded(array: str, leading: str, rows: int) -> Symbol:
            code = f"{array}, ({leading}{{row}}, lane)"
            return Symbol(graph, graph.add(Node("input", detail=code, rows=rows)))

        arrays = {
            name: Stack([loaded(name, f"{item}, ", shapes[name][1]) for item in range(shapes[name][0])])
            for name in _ARRAYS
            if name in shapes
        }
        prices, keywords = loaded("prices", "", dates), arrays | with_symbols(graph, parameters)
        if not takes_prices:
            keywords |= asked_for(function, {"prices": prices})
        result = stacked(call(function, *[prices] * takes_prices, **keywords))
        parts = result.items if isinstance(result, Stack) else [result]
        if not all(isinstance(part, Symbol) and part.node.varies for part in parts):
            raise UntraceableError("its result does not come from the prices")
        self._graph, self._numbers = graph, [number_in(graph, part) for part in parts]
        self._is_by_date = isinstance(result, Symbol) and bool(result.node.rows)
        if not self._is_by_date and any(part.node.rows is not None for part in parts):
            raise UntraceableError("each of its results must be one number a path")
        self.rows, self.may_jump = parts[0].node.rows or len(parts), graph.may_jump
        writer = self._written(keeps_folds=False)
        self._forward = _Kernel(graph, writer, "", written(writer.tape))
        self.source = self._forward.source

    def _written(self, keeps_folds: bool) -> Writer:
        writer, numbers = Writer(self._graph, keeps_folds), self._numbers
        if self._is_by_date:
            writer.loop(
                "out",
                self.rows,
                lambda row: writer.store(f"out, ({row}, lane)", writer.value(numbers[0], row), row),
            )
        else:
            for row, name in enumerate([writer.value(number) for number in numbers]):
                writer.store(f"out, ({row}, lane)", name)
        return writer

    @functools.cached_property
    def _reverse(self) -> "_Kernel":
        writer = self._written(keeps_folds=True)
        cleared = ["for row in range(len(d_work)):", "    store(d_work, (row, 0), 0.0)"]
        lines = written(writer.tape) + cleared + Reverser(writer.tape, ("prices", "assets")).lines()
        return _Kernel(self._graph, writer, ", d_work, d_out, d_prices, d_assets", lines)

    def __call__(self, prices: Array, arrays: Mapping[str, Array], scratch: Scratch) -> Array:
        out = scratch.get("traced", self.rows, prices.shape[1])
        self._forward.run(out, prices, arrays, scratch)
        return out

    def pulled_back(
        self, weights: Array, prices: Array, arrays: Mapping[str, Array], scratch: Scratch
    ) -> tuple[Array, Array, Array]:
        """The results, and the slopes of their weighted sum in the prices and in the assets."""
        out, reverse = scratch.get("traced", self.rows, prices.shape[1]), self._reverse
        slopes = np.zeros(prices.shape), np.zeros(arrays.get("assets", _NO_ARRAY).shape)
        reverse.run(
            out, prices, arrays, scratch, scratch.get("d_work", reverse.work_rows, WIDTH), weights, *slopes
        )
        return out, *slopes


class _Kernel:
    def __init__(self, graph: Graph, writer: Writer, more_arguments: str, body: list[str]) -> None:
        lines = [
            f"def traced(out, prices, {', '.join(_ARRAYS)}, work, numbers, table, sizes{more_arguments}):",
            *indented(writer.heading("numbers[0, {slot}]")),
            "    for lane in range(0, out.shape[1], WIDTH):",
            *indented(body, 2),
        ]
        self.source, self.work_rows = "\n".join([IMPORTS, *lines, ""]), writer.work_rows
        self._fixed = (writer.numbers(graph.values, 1), writer.table(), writer.sizes())
        self._kernel = generated_kernel(self.source)

    def run(
        self, out: Array, prices: Array, arrays: Mapping[str, Array], scratch: Scratch, *more: Array
    ) -> None:
        inputs, work = (
            (arrays.get(name, _NO_ARRAY) for name in _ARRAYS),
            scratch.get("work", self.work_rows, WIDTH),
        )
        self._kernel(out, prices, *inputs, work, *self._fixed, *more)
