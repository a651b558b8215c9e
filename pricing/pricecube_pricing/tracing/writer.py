"""Writes a graph's nodes as the lines of a kernel, for one vector of paths.

The lines read hoisted numbers as c0, c1, ...; hoisted rows from `table`; and every length and offset from
`sizes`. So one kernel serves any parameters and any number of dates.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pricecube_pricing.simd.arrays import Array, Integers
from pricecube_pricing.tracing.graph import Graph
from pricecube_pricing.tracing.operations import CODE


def indented(lines: Sequence[str], levels: int = 1) -> list[str]:
    return ["    " * levels + line for line in lines]


class Writer:
    """An input node's detail is the code that loads it, with {row} for its row."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self.lines: list[str] = []
        self.work_rows = 0  # of the array `work`, which holds running results
        self._numbers: list[int] = []
        self._tables: dict[int, int] = {}
        self._sizes: dict[object, int] = {}
        self._names: dict[tuple[int, str], str] = {}
        self._loops: dict[str, list[str]] = {}

    def heading(self, read: str) -> list[str]:
        """The lines that come before the loop over paths. `read` is the code for hoisted number {slot}."""
        return [f"c{slot} = floats({read.format(slot=slot)})" for slot in range(len(self._numbers))]

    def numbers(self, values: Mapping[int, Any], steps: int) -> Array:
        """[step, slot]"""
        out = np.empty((steps, len(self._numbers)))
        for slot, number in enumerate(self._numbers):
            out[:, slot] = values[number]
        return out

    def table(self) -> Array:
        return np.concatenate([np.empty(0), *(self._graph.values[number] for number in self._tables)])

    def sizes(self) -> Integers:
        return np.array(list(self._sizes.values()), dtype=np.int64)

    def _size(self, purpose: object, value: int) -> str:
        self._sizes[purpose] = value
        return f"sizes[{list(self._sizes).index(purpose)}]"

    def _start_in_table(self, number: int) -> str:
        start = self._tables.setdefault(number, sum(self._graph.values[own].size for own in self._tables))
        return self._size(("table", number), start)

    def loop(self, purpose: object, rows: int, body: Callable[[str], list[str]], first: int = 0) -> None:
        """`body` is given the loop's row. What it needs that has no rows is written before the loop."""
        row = f"row{len(self._loops)}_"
        self._loops[row] = []
        last = body(row)
        self.lines.append(f"for {row} in range({first}, {self._size(('rows', purpose), rows)}):")
        self.lines += indented(self._loops[row] + last)

    def value(self, number: int, row: str = "") -> str:
        """The name of a node's value, on this row if it has rows."""
        node = self._graph.nodes[number]
        row = "" if node.rows is None else row
        if (number, row) not in self._names:
            if not node.varies and node.rows is None:
                self._names[number, row] = f"c{len(self._numbers)}"
                self._numbers.append(number)
            else:
                code = self._code(number, row)
                name = self._names[number, row] = f"v{len(self._names)}"
                lines = next((lines for loop, lines in self._loops.items() if loop in row), self.lines)
                lines.append(f"{name} = {code}")
        return self._names[number, row]

    def _code(self, number: int, row: str) -> str:
        operation, operands, detail, _, varies, _ = self._graph.nodes[number]
        if not varies:
            return f"floats(table[{self._start_in_table(number)} + {row}])"
        if operation == "input":
            return str(detail).format(row=row)
        if operation == "slice":
            assert isinstance(detail, tuple)
            start = self._size(("start", number), detail[0])
            stride = f" + {self._size(('step', number), detail[1])} * ({row})" if row else ""
            return self.value(operands[0], start + stride)
        if operation == "interp":
            knots = self._size(("knots", number), self._graph.values[operands[1]].size // 3)
            start = self._start_in_table(operands[1])
            return f"interpolate({self.value(operands[0], row)}, table, {start}, {knots})"
        if operation == "reduce":
            return self._fold(number, keep=False)
        if operation == "running":
            return f"load(work, ({self._fold(number, keep=True)} + {row}, 0))"
        return CODE[operation].format(*(self.value(operand, row) for operand in operands))

    def _fold(self, number: int, keep: bool) -> str:
        """The name of the result; or if each partial result is kept, the code for its first row of `work`."""
        if (number, "folded") in self._names:
            return self._names[number, "folded"]
        (operand,), function = self._graph.nodes[number][1:3]
        rows, name = self._graph.nodes[operand].rows or 0, f"fold{len(self._names)}"
        start = self._size(("work", number), self.work_rows) if keep else name
        self._names[number, "folded"] = start
        self.work_rows += rows * keep

        def kept(row: str) -> list[str]:
            return [f"store(work, ({start} + {row}, 0), {name})"] * keep

        first = self.value(operand, "0")
        self.lines += [f"{name} = {first}", *kept("0")]
        self.loop(
            number,
            rows,
            lambda row: [
                f"{name} = {CODE[str(function)].format(name, self.value(operand, row))}",
                *kept(row),
            ],
            first=1,
        )
        return start
