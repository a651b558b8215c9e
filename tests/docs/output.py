"""Compares the output that a page shows with what a command prints."""

import math
import re

_NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"
_ESTIMATE = re.compile(rf"({_NUMBER}) ± ({_NUMBER})")
# Methods that may improve from release to release, and commands that print measured times or versions.
_MAY_VARY = re.compile(r"auto|control|conditional|importance|american|greeks|compare|status|version")
_DECORATION = re.compile(r"\[\d+\]|\byes\b|[*~!]|-{2,}|\.\.\.|…")


def numbers_in(text):
    return [float(number.replace(",", "")) for number in re.findall(_NUMBER, text)]


def _is_part_of(words, others):
    rest = iter(others)
    return all(word in rest for word in words)


def _estimates(line):
    return [numbers_in(match[0]) for match in _ESTIMATE.finditer(line)]


def _matches(shown, printed, may_vary):
    shown, printed = (" ".join(_DECORATION.sub(" ", line).split()) for line in (shown, printed))
    if may_vary:
        pairs = zip(_estimates(shown), _estimates(printed), strict=False)
        if any(abs(a - b) > 4 * math.hypot(error_a, error_b) for (a, error_a), (b, error_b) in pairs):
            return False
        shown, printed = (re.sub(_NUMBER, "0", line) for line in (shown, printed))
    return _is_part_of(shown.split(), printed.split())


def assert_shown(shown, printed, command):
    for line in shown:
        may_vary = bool(_MAY_VARY.search(f"{command} {line}"))
        found = any(_matches(line, other, may_vary) for other in printed.splitlines())
        assert found or not line.strip(), f"the page shows\n{line}\nbut pricecube {command} prints\n{printed}"
