"""Writes a graph's nodes as the lines of a kernel, for one vector of paths.

The lines read hoisted numbers as c0, c1, ...; hoisted rows from `table`; and every length and offset from
`sizes`. So one kernel serves any parameters and any number of dates.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from pricecube_pricing.simd.arrays import Array, Integers
from pricecube_pricing.tracing.graph import Graph
from pricecube_pricing.tracing.operations import CODE


def indented(lines: Sequence[str], levels: int = 1) -> list[str]:
    return ["    " * levels + line for line in lines]


class Line(NamedTuple):
    """name = code. The operation is a graph's, or `load` or `store`, whose place is "array, index"."""

    name: str
    code: str
    operation: str = ""
    operands: tuple[str, ...] = ()
    place: str = ""

    def written(self) -> list[str]:
        return [f"{self.name} = {self.code}" if self.name else self.code]


class Loop(NamedTuple):
    """A fold's first row is outside it, and its body ends by adding one more."""

    row: str
    first: int
    stop: str
    body: list["Line | Loop"]
    fold: Line | None = None

    def written(self) -> list[str]:
        body = written([*self.body, *filter(None, [self.fold])])
        if self.fold and self.fold.place:
            body.append(f"store({self.fold.place.format(row=self.row)}, {self.fold.name})")
        return [f"for {self.row} in range({self.first}, {self.stop}):", *indented(body)]


def written(tape: Sequence[Line | Loop]) -> list[str]:
    return [text for entry in tape for text in entry.written()]


class Writer:
    """An input node's detail is its place, with {row} for its row.

    To be reversed, it must keep the partial results of every fold but a sum.
    """

    def __init__(self, graph: Graph, keeps_folds: bool = False) -> None:
        self._graph, self._keeps_folds = graph, keeps_folds
        self.tape: list[Line | Loop] = []
        self.work_rows = 0  # of the array `work`, which holds running results
        self.slots: list[int] = []  # the node of each hoisted number
        self.lookups: list[tuple[str, Line]] = []  # with the name of the table that each reads
        self._tables: dict[int, int] = {}
        self._sizes: dict[object, int] = {}
        self._names: dict[tuple[int, str], str] = {}
        self._folds: dict[int, Line] = {}
        self._loops: dict[str, list[Line | Loop]] = {}

    def heading(self, read: str) -> list[str]:
        """The lines that come before the loop over paths. `read` is the code for hoisted number {slot}."""
        count = len(self.slots)
        tables = [f"tables = {read.format(slot=f'{count}:')}"] * bool(self.lookups)  # they follow the numbers
        return [*tables, *(f"c{slot} = floats({read.format(slot=slot)})" for slot in range(count))]

    def numbers(self, values: Mapping[int, Any], steps: int) -> Array:
        """[step, slot]"""
        out = np.empty((steps, len(self.slots)))
        for slot, number in enumerate(self.slots):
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

    def _scope(self, row: str) -> list[Line | Loop]:
        return next((body for loop, body in self._loops.items() if loop in row), self.tape)

    def _new_loop(self) -> str:
        """Its row. What its body needs that has no rows is written before it."""
        row = f"row{len(self._loops)}_"
        self._loops[row] = []
        return row

    def loop(self, purpose: object, rows: int, body: Callable[[str], None]) -> None:
        body(row := self._new_loop())
        self.tape.append(Loop(row, 0, self._size(("rows", purpose), rows), self._loops[row]))

    def store(self, place: str, name: str, row: str = "") -> None:
        self._scope(row).append(Line("", f"store({place}, {name})", "store", (name,), place))

    def value(self, number: int, row: str = "") -> str:
        """The name of a node's value, on this row if it has rows."""
        node = self._graph.nodes[number]
        row = "" if node.rows is None else row
        if (number, row) not in self._names:
            if not node.varies and node.rows is None:
                self._names[number, row] = f"c{len(self.slots)}"
                self.slots.append(number)
            else:
                line = self._line(number, row)
                name = self._names[number, row] = f"v{len(self._names)}"
                self._scope(row).append(line := line._replace(name=name))
                if node.operation == "look_up":
                    self.lookups.append((cast(tuple[str, int], node.detail)[0], line))
        return self._names[number, row]

    def _line(self, number: int, row: str) -> Line:
        operation, operands, detail, _, varies, _ = self._graph.nodes[number]
        if not varies:
            return Line("", f"floats(table[{self._start_in_table(number)} + {row}])")
        if operation in ("input", "running"):
            place = (str(detail) if operation == "input" else self._fold(number).place).format(row=row)
            return Line("", f"load({place})", "load", place=place)
        if operation == "slice":
            assert isinstance(detail, tuple)
            start = self._size(("start", number), detail[0])
            stride = f" + {self._size(('step', number), detail[1])} * ({row})" if row else ""
            return _applied("positive", self.value(operands[0], start + stride))
        if operation == "interp":
            knots = self._size(("knots", number), self._graph.values[operands[1]].size // 3)
            start, x = self._start_in_table(operands[1]), self.value(operands[0], row)
            return Line("", f"interpolate({x}, table, {start}, {knots})", operation, (x, start, knots))
        if operation == "look_up":
            place, nodes = self.value(operands[0], row), self._size("nodes", cast(tuple[str, int], detail)[1])
            table = str(len(self.lookups))
            return Line("", f"look_up({place}, tables, {nodes}, {table})", operation, (place, nodes, table))
        if operation == "reduce":
            return _applied("positive", self._fold(number).name)
        line = _applied(operation, *(self.value(operand, row) for operand in operands))
        if operation in ("maximum", "minimum") and self._is_a_number(operands[1]):  # no NaN to look for
            return line._replace(code=f"{operation}({', '.join(line.operands)})")
        return line

    def _is_a_number(self, number: int) -> bool:
        node = self._graph.nodes[number]
        return node.operation == "constant" and not np.isnan(self._graph.values[number]).any()

    def _fold(self, number: int) -> Line:
        """The line that adds a row. Its place, if any, is where each partial result is kept."""
        if number in self._folds:
            return self._folds[number]
        operation, (operand,), function = self._graph.nodes[number][:3]
        rows, name, place = self._graph.nodes[operand].rows or 0, f"fold{len(self._names)}", ""
        self._names[number, "folded"] = name
        if operation == "running" or (self._keeps_folds and function != "add"):
            place = f"work, ({self._size(('work', number), self.work_rows)} + {{row}}, 0)"
            self.work_rows += rows
        self.tape.append(_applied("positive", self.value(operand, "0"))._replace(name=name))
        if place:
            self.store(place.format(row=0), name)
        row = self._new_loop()
        fold = _applied(str(function), name, self.value(operand, row))._replace(name=name, place=place)
        self.tape.append(Loop(row, 1, self._size(("rows", number), rows), self._loops[row], fold))
        self._folds[number] = fold
        return fold


def _applied(operation: str, *operands: str) -> Line:
    return Line("", CODE[operation].format(*operands), operation, operands)
