"""A function of whole paths, such as a payoff or a control, as a kernel."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pricecube_pricing.simd.arrays import Array, Scratch
from pricecube_pricing.simd.compiler import generated_kernel
from pricecube_pricing.simd.vector import WIDTH
from pricecube_pricing.tracing.calls import asked_for, call, refuse_side_effects, with_symbols
from pricecube_pricing.tracing.graph import Graph, Node, UntraceableError
from pricecube_pricing.tracing.operations import IMPORTS
from pricecube_pricing.tracing.symbols import Stack, Symbol, number_in, stacked
from pricecube_pricing.tracing.writer import Writer, indented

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
            code = f"load({array}, ({leading}{{row}}, lane))"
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
        writer, numbers = Writer(graph), [number_in(graph, part) for part in parts]
        if isinstance(result, Symbol) and result.node.rows:
            self.rows = result.node.rows
            writer.loop(
                "out", self.rows, lambda row: [f"store(out, ({row}, lane), {writer.value(numbers[0], row)})"]
            )
        elif any(part.node.rows is not None for part in parts):
            raise UntraceableError("each of its results must be one number a path")
        else:
            self.rows, names = len(parts), [writer.value(number) for number in numbers]
            writer.lines += [f"store(out, ({row}, lane), {name})" for row, name in enumerate(names)]
        lines = [
            f"def traced(out, prices, {', '.join(_ARRAYS)}, work, numbers, table, sizes):",
            *indented(writer.heading("numbers[0, {slot}]")),
            "    for lane in range(0, out.shape[1], WIDTH):",
            *indented(writer.lines, 2),
        ]
        self.source, self.may_jump = "\n".join([IMPORTS, *lines, ""]), graph.may_jump
        self._fixed = (writer.numbers(graph.values, 1), writer.table(), writer.sizes())
        self._kernel, self._work_rows = generated_kernel(self.source), writer.work_rows

    def __call__(self, prices: Array, arrays: Mapping[str, Array], scratch: Scratch) -> Array:
        out, work = (
            scratch.get("traced", self.rows, prices.shape[1]),
            scratch.get("work", self._work_rows, WIDTH),
        )
        self._kernel(out, prices, *(arrays.get(name, _NO_ARRAY) for name in _ARRAYS), work, *self._fixed)
        return out
