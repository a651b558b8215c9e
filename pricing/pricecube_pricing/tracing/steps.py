"""A model's step as a kernel that moves a block of paths from date to date."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pricecube_pricing.simd.addresses import address_of
from pricecube_pricing.simd.arrays import Array, Integers
from pricecube_pricing.simd.compiler import generated_kernel
from pricecube_pricing.tracing.calls import asked_for, call, is_number, refuse_side_effects, with_symbols
from pricecube_pricing.tracing.graph import Graph, Node, UntraceableError
from pricecube_pricing.tracing.operations import IMPORTS
from pricecube_pricing.tracing.reverse import Reverser
from pricecube_pricing.tracing.sweeps import Sweep
from pricecube_pricing.tracing.symbols import OneStepError, Stack, Symbol, number_in
from pricecube_pricing.tracing.writer import Writer, indented, written


class Step(NamedTuple):
    """function(state..., z, t, dt, parameters...) returns the next state by name, less what stays."""

    function: Callable[..., Any]
    state: tuple[tuple[str, int | None], ...]  # each name, and its length if it is a list
    factors: int
    watched: tuple[int, ...] = ()  # components that stay NaN once they are, so that the last state tells

    def arguments(
        self, components: Sequence[Any], group: Callable[[Any], Any], /, **others: Any
    ) -> dict[str, Any]:
        """Those that the function asks for, from the state's components in a row."""
        offered, first = dict(others), 0
        for name, length in self.state:
            offered[name] = components[first] if length is None else group(components[first : first + length])
            first += length or 1
        return asked_for(self.function, offered)

    def components(self, result: Any, before: Sequence[Any]) -> list[Any]:
        names = [name for name, _ in self.state]
        if not isinstance(result, Mapping) or not set(result) <= set(names):
            raise ValueError(f"it must return a dict with the names that `start` gave: {', '.join(names)}")
        after: list[Any] = []
        for name, length in self.state:
            kept = before[len(after) : len(after) + (length or 1)]
            own = kept if name not in result else [result[name]] if length is None else list(result[name])
            if len(own) != len(kept):
                raise ValueError(f"it must return {length} values of {name}, not {len(own)}")
            after += list(own)
        return after


def _alone(value: Any) -> Any:
    """With one factor, `z` serves for `z[0]`."""
    return value[0] if isinstance(value, Stack) and len(value) == 1 else value


class _Trace:
    def __init__(
        self,
        step: Step,
        parameters: Mapping[str, Any],
        by_step: Mapping[str, Any],
        tables: Mapping[str, Array],
    ) -> None:
        graph = self.graph = Graph()

        def loaded(code: str) -> Symbol:
            return Symbol(graph, graph.add(Node("input", detail=code)))

        count = sum(length or 1 for _, length in step.state)
        before = [loaded(f"state, ({component}, source, lane)") for component in range(count)]
        z = Stack([loaded(f"draws, ({factor}, step, lane)") for factor in range(step.factors)])
        times = {name: Symbol(graph, graph.parameter(name, value)) for name, value in by_step.items()}
        readers = {
            name: functools.partial(
                Symbol.derived, operation="look_up", detail=(name, own.shape[1]), rows=None
            )
            for name, own in tables.items()
        }
        offered = with_symbols(graph, parameters) | times | readers
        result = call(step.function, **step.arguments(before, Stack, **offered, z=z))
        self.writer = writer = Writer(graph)
        try:
            after = [number_in(graph, _alone(own)) for own in step.components(result, before)]
        except (ValueError, TypeError) as error:
            raise UntraceableError(str(error)) from None
        if any(graph.nodes[number].rows for number in after):
            raise UntraceableError("each part of the state must be one number a path")
        for component in step.watched:
            if not graph.carries_nan(before[component].number, after[component]):
                after[component] = number_in(graph, Symbol(graph, after[component]) + 0 * before[component])
        # The assets need the most, so they come last. Storing the rest at once frees its registers.
        for component in reversed(range(count)):
            name = writer.value(after[component])
            writer.value(before[component].number)  # read before it is overwritten
            writer.store(f"out, ({component}, row + 1, lane)", name)
        lines = [
            "def traced(out, state, draws, numbers, table, sizes, substeps, first_date):",
            "    for row in range(out.shape[1] - 1):",
            "        for substep in range(substeps):",
            "            step, source = row * substeps + substep, row + min(substep, 1)",
            *indented(writer.heading("numbers[first_date * substeps + step, {slot}]"), 3),
            "            for lane in range(0, out.shape[2], WIDTH):",
            *indented(written(writer.tape), 4),
        ]
        self.source, self.fixed = "\n".join([IMPORTS, *lines, ""]), (writer.table(), writer.sizes())

        self._components, self.may_jump = count, graph.may_jump
        self._has_lists = any(isinstance(value, tuple) for value in parameters.values())

    @functools.cache  # noqa: B019 (a trace is kept anyway)
    def reverse_source(self, with_draws: bool) -> str:
        """Each step is worked out again from the state before it, and then reversed."""
        writer, graph = self.writer, self.graph
        # A number that the function spells out stays put, unless it may have come from a parameter.
        is_fixed = graph.is_general and not self._has_lists
        slots = [
            slot
            for slot, number in enumerate(writer.slots)
            if not (is_fixed and graph.nodes[number].operation == "constant")
        ]
        reverser = Reverser(writer.tape, ("state", "draws")[: 1 + with_draws], [f"c{slot}" for slot in slots])
        before = {
            f"state, ({component}, source, lane)": f"before{component}"
            for component in range(self._components)
        }
        body = [
            *(text for text in written(writer.tape) if not text.startswith("store(")),
            *(f"{name} = floats(0.0)" for name in before.values()),
            *(
                text.replace("d_out, (", "adjoints, (").replace(", row + 1, lane)", ", lane)")
                for text in reverser.lines(before)
            ),
            *(
                f"store(adjoints, ({component}, lane), before{component})"
                for component in range(self._components)
            ),
            *(
                f"store(totals, (run + {slot}, lane), load(totals, (run + {slot}, lane)) + d_c{slot})"
                for slot in slots
                if reverser.has_adjoint(f"c{slot}")
            ),
            *(
                f"store(totals, ({2 * len(writer.lookups)} * step + {2 * table + part}, lane), {name})"
                for table, (_, line) in enumerate(writer.lookups)
                if reverser.has_adjoint(line.name)
                for part, name in enumerate((f"d_{line.name}", line.operands[0]))
            ),
        ]
        lines = [
            "from pricecube_pricing.tracing.sweeps import seed",
            "def traced(adjoints, state, draws, seeds, seeded, first_seeded, substeps, runs, totals,",
            "           first, stop, d_draws, numbers, table, sizes):",
            "    for step in range(stop - 1, first - 1, -1):",
            "        source, run = step, runs[step]",
            "        if (step + 1) % substeps == 0:",
            "            seed(adjoints, seeds, seeded, (step + 1) // substeps - first_seeded)",
            *indented(writer.heading("numbers[step, {slot}]"), 2),
            "        for lane in range(0, adjoints.shape[1], WIDTH):",
            *indented(body, 3),
        ]
        return "\n".join([IMPORTS, *lines, ""])


# Traces that hold for any numbers, by their step and their other parameters.
_general: dict[object, _Trace] = {}
_MOST_KEPT = 256


class CompiledStep:
    """For steps that start at times `t` and last `dt`. A parameter that is an array has a value for each.

    Or it is a table [step, node], which reaches the step as a function of a path's place: linear between the
    nodes 0, 1, 2 ... and flat beyond them. All tables have as many nodes, at least two.
    Raises UntraceableError.
    """

    def __init__(self, step: Step, parameters: Mapping[str, Any], t: Array, dt: Array) -> None:
        parameters = asked_for(step.function, parameters)
        by_step = {name: own for name, own in parameters.items() if isinstance(own, np.ndarray)}
        parameters = {name: value for name, value in parameters.items() if name not in by_step}
        tables = {name: by_step.pop(name) for name in list(by_step) if by_step[name].ndim == 2}
        by_step |= {"t": t, "dt": dt}
        floats = {name: np.float64(value) for name, value in parameters.items() if is_number(value)}
        key = (
            step,
            *by_step,
            *((name, own.shape[1]) for name, own in tables.items()),
            *((name, float if name in floats else own) for name, own in parameters.items()),
        )
        if trace := _general.get(key):
            self._numbers = trace.writer.numbers(trace.graph.hoisted(floats | by_step), len(t))
        else:
            refuse_side_effects(step.function)
            try:
                trace = _Trace(step, parameters, by_step, tables)
                self._numbers = trace.writer.numbers(trace.graph.values, len(t))
            except OneStepError as error:
                trace, self._numbers = _step_by_step(step, parameters, by_step, tables, error)
            if trace.graph.is_general and len(_general) < _MOST_KEPT:
                _general[key] = trace
        self._kernel, self._fixed, self.may_jump = generated_kernel(trace.source), trace.fixed, trace.may_jump
        self.factors, self._trace = step.factors, trace
        if trace.writer.lookups:
            self._numbers = np.hstack([self._numbers, *(tables[name] for name, _ in trace.writer.lookups)])

    @property
    def coefficients(self) -> Array:
        """[step, slot]"""
        return self._numbers[:, : len(self._trace.writer.slots)]

    @property
    def tables(self) -> Array:
        """[step, table, node], with a table for each time that one is read."""
        writer = self._trace.writer
        return self._numbers[:, len(writer.slots) :].reshape(
            len(self._numbers), len(writer.lookups), -1 if writer.lookups else 0
        )

    @property
    def form(self) -> object:
        """Steps of one form differ only in their coefficients."""
        return self._trace.source, self._fixed[0].tobytes()

    def pull_back(self, sweep: Sweep, first: int, stop: int, of_draws: Array | None = None) -> None:
        """Over these steps, last first. The draws' adjoints are added to `of_draws`, if it is given."""
        reverse = generated_kernel(self._trace.reverse_source(of_draws is not None))
        reverse(*sweep, first, stop, sweep.draws if of_draws is None else of_draws, *self.inputs)

    @property
    def inputs(self) -> tuple[Array, Array, Integers]:
        """The kernel's arguments between the draws and the substeps."""
        return self._numbers, *self._fixed

    @property
    def address(self) -> int:
        return _address(self._kernel)

    def advance(self, state: Array, draws: Array, substeps: int, first_date: int) -> None:
        self._kernel(state, state, draws, self._numbers, *self._fixed, substeps, first_date)

    def advance_between(self, state: Array, draws: Array, first: int, stop: int) -> None:
        """Take these steps from state[:, 0] to state[:, 1]. `draws` are those of all the steps."""
        self._kernel(state, state, draws[:, first:stop], self._numbers[first:], *self._fixed, stop - first, 0)

    def starts_with(self, other: "CompiledStep") -> bool:
        leading = self._numbers[: len(other._numbers)]
        return self.form == other.form and np.array_equal(leading, other._numbers)

    def first_steps(self, out: Array, state: Array, draws: Array, substeps: int, first_date: int = 0) -> None:
        """Fill out[:, date + 1] with where one step takes state[:, date], for each date."""
        numbers = self._numbers[first_date * substeps :: substeps][: state.shape[1]]
        self._kernel(out, state, draws, numbers.copy(), *self._fixed, 1, 0)


@functools.cache
def _address(kernel: Callable[..., None]) -> int:
    block = np.empty((0, 0, 0))
    return address_of(kernel, block, block, block, np.empty((0, 0)), np.empty(0), np.empty(0, np.int64), 0, 0)


def _step_by_step(
    step: Step,
    parameters: Mapping[str, Any],
    by_step: Mapping[str, Array],
    tables: Mapping[str, Array],
    error: OneStepError,
) -> tuple[_Trace, Array]:
    """For such as math.sqrt(dt). One kernel still serves, if each step does the same operations."""
    asked = asked_for(step.function, by_step) | {"dt": by_step["dt"]}
    trace_at = functools.cache(
        lambda *values: _Trace(step, parameters, dict(zip(asked, values, strict=True)), tables)
    )
    traces = [trace_at(*values) for values in zip(*asked.values(), strict=True)]
    if len({(own.source, own.fixed[0].tobytes()) for own in traces}) > 1:
        raise error
    return traces[0], np.concatenate([own.writer.numbers(own.graph.values, 1) for own in traces])
