"""The operations that a function performed, each recorded once however often it was written.

A node either varies by path, and becomes vector code, or does not. Then it is hoisted: NumPy works it out
beforehand, and the kernel reads the result. So no number is ever part of a kernel's source.
"""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pricecube_pricing.tracing.operations import JUMPING, KEEPING_NAN, TRUTHS

MOST_NODES = 600  # a kernel of more would take many seconds to compile


class UntraceableError(Exception):
    """The function does something that a kernel cannot. The message says what to write instead."""


class Node(NamedTuple):
    operation: str
    operands: tuple[int, ...] = ()
    detail: Hashable = None
    rows: int | None = None  # the length of its axis of dates, if it has one
    varies: bool = True  # by path
    is_truth: bool = False


class Graph:
    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.values: dict[int, Any] = {}  # of the hoisted nodes
        self.is_general = True  # until Python has looked at a parameter's value, the nodes hold for any other
        self._numbers: dict[Node, int] = {}
        self._functions: dict[int, Callable[..., Any]] = {}
        self._varying = 0

    def add(self, node: Node) -> int:
        if node not in self._numbers:
            self._numbers[node] = len(self.nodes)
            self.nodes.append(node)
            self._varying += node.varies
            if self._varying > MOST_NODES:
                raise UntraceableError(
                    "it has too many operations; work on all the dates at once, not in a loop"
                )
        return self._numbers[node]

    def parameter(self, name: str, value: Any) -> int:
        number = self.add(Node("parameter", detail=name, varies=False))
        self.values[number] = value
        return number

    def constant(self, value: Any) -> int:
        """A number, or one for each row."""
        given = np.asarray(value)
        if given.dtype.kind not in "biuf":
            raise UntraceableError(f"a kernel holds real numbers, not {given.dtype}")
        array, rows = given.astype(float), given.size if given.ndim else None
        number = self.add(Node("constant", (), array.tobytes(), rows, False, given.dtype.kind == "b"))
        self.values[number] = given if given.dtype.kind == "b" else array
        return number

    def apply(self, operation: str, operands: tuple[int, ...], function: Callable[..., Any]) -> int:
        """An operation on each element. `function` is NumPy's."""
        nodes = [self.nodes[operand] for operand in operands]
        lengths = {node.rows for node in nodes} - {None}
        if len(lengths) > 1:
            raise UntraceableError("its operands have different numbers of rows")
        varies = any(node.varies for node in nodes)
        is_truth = operation in TRUTHS or (operation == "where" and nodes[1].is_truth and nodes[2].is_truth)
        number = self.add(Node(operation, operands, None, next(iter(lengths), None), varies, is_truth))
        if not varies:
            self._functions[number] = function
            self.values[number] = function(*(self.values[operand] for operand in operands))
        return number

    def hoisted(self, parameters: Mapping[str, Any]) -> dict[int, Any]:
        """The hoisted nodes' values under other parameters."""
        values = dict(self.values)
        with np.errstate(all="ignore"):
            for number in values:
                node = self.nodes[number]
                if node.operation == "parameter":
                    values[number] = parameters[str(node.detail)]
                elif node.operands:
                    values[number] = self._functions[number](*(values[operand] for operand in node.operands))
        return values

    def carries_nan(self, source: int, result: int) -> bool:
        """Whether the result is sure to be NaN where the source is."""
        reached = {source}
        for number, node in enumerate(self.nodes):
            if node.operation in KEEPING_NAN and reached.intersection(node.operands):
                reached.add(number)
        return result in reached

    @property
    def may_jump(self) -> bool:
        return any(node.varies and node.operation in JUMPING for node in self.nodes)
