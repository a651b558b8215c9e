"""Reverses a kernel's lines: from the adjoints of what it stored, those of what it loaded.

The adjoint of `v3` is `d_v3`, and that of the array `prices` is the array `d_prices`. The forward lines must
run first. Nothing is taped: a loop works its own lines out again.
"""

from collections.abc import Collection, Iterator, Sequence

from pricecube_pricing.tracing.operations import ADJOINTS
from pricecube_pricing.tracing.writer import Line, Loop, indented, written

_CHOICES = ("where", "fmax", "fmin")
_LINEAR = ("add", "subtract", "negative", "positive", "maximum", "minimum", *_CHOICES)


def _lines(tape: Sequence[Line | Loop]) -> Iterator[Line]:
    for entry in tape:
        yield from [entry] if isinstance(entry, Line) else _lines([*entry.body, *filter(None, [entry.fold])])


class Reverser:
    """For the loads of these arrays, and for these hoisted numbers."""

    def __init__(
        self, tape: Sequence[Line | Loop], arrays: Collection[str], numbers: Collection[str] = ()
    ) -> None:
        self._tape, self._active, self._begun = tape, set(numbers), set[str]()
        self._loaded: dict[str, str] = {}
        lines = list(_lines(tape))
        for line in lines:
            is_source = line.operation == "load" and line.place.partition(",")[0] in (*arrays, "work")
            if (
                is_source
                or line.operation == "look_up"
                or (line.operation in ADJOINTS and self._active.intersection(line.operands))
            ):
                self._active.add(line.name)
        # A branch that is not taken may hold NaN, which its adjoint of zero must not pick up.
        self._doubtful: set[str] = set()
        for line in reversed(lines):
            if line.operation in _CHOICES or line.name in self._doubtful:
                self._doubtful.update(line.operands)

    def has_adjoint(self, name: str) -> bool:
        return name in self._begun

    def lines(self, loaded: dict[str, str] | None = None) -> list[str]:
        """Each load's adjoint is added to its array's, unless `loaded` gives a variable for its place."""
        self._loaded = loaded or {}
        return self._reversed(self._tape)

    def _reversed(self, tape: Sequence[Line | Loop]) -> list[str]:
        return [
            text
            for entry in reversed(tape)
            for text in (self._of_line(entry) if isinstance(entry, Line) else self._of_loop(entry))
        ]

    def _gain(self, name: str, code: str) -> list[str]:
        if name not in self._active:
            return []
        sign = "+=" if name in self._begun else "="
        self._begun.add(name)
        return [f"d_{name} {sign} {code}"]

    def _shares(self, line: Line) -> list[tuple[str, str]]:
        """Each operand, with the code for what it gains."""
        adjoint, shares = f"d_{line.name}", []
        for operand, rule in zip(line.operands, ADJOINTS.get(line.operation, ()), strict=False):
            code = rule.format(*line.operands, d=adjoint, r=line.name)
            if line.name in self._doubtful and line.operation not in _LINEAR:
                code = f"where({adjoint} != 0.0, {code}, 0.0)"
            shares += [(operand, code)] * bool(rule)
        return shares

    def _of_line(self, line: Line) -> list[str]:
        if line.operation == "store":
            return self._gain(line.operands[0], f"load(d_{line.place})")
        if line.name not in self._begun:
            return []
        if line.operation != "load":
            return [text for operand, code in self._shares(line) for text in self._gain(operand, code)]
        if line.place in self._loaded:
            return [f"{self._loaded[line.place]} = d_{line.name}"]
        return [f"store(d_{line.place}, load(d_{line.place}) + d_{line.name})"]

    def _of_loop(self, loop: Loop) -> list[str]:
        inside, fold = list(_lines([loop])), loop.fold
        own = {line.name for line in _lines(loop.body)}
        outer = {name for line in inside for name in line.operands if name not in own} & self._active
        before = [text for name in sorted(outer - self._begun) for text in self._gain(name, "floats(0.0)")]
        body = [text for text in written(loop.body) if not text.startswith("store(")]
        if fold and fold.name in self._active:
            earlier, element = fold.operands
            if fold.place:
                here, last = (fold.place.format(row=row) for row in (loop.row, f"{loop.row} - 1"))
                body += [
                    f"d_{fold.name} += load(d_{here})",
                    f"{fold.name} = load({here})",
                    f"earlier = load({last})",
                ]
            shares = dict(self._shares(fold._replace(operands=("earlier", element))))
            body += [*self._gain(element, shares[element]), f"d_{earlier} = {shares['earlier']}"]
        body += self._reversed(loop.body)
        return [
            *before,
            f"for {loop.row} in range({loop.stop} - 1, {loop.first - 1}, -1):",
            *indented(body or ["pass"]),
        ]
