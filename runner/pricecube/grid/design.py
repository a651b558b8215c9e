"""`samples=N`: the dimension `sample`, along which a scrambled Sobol design sets the keys with intervals."""

import contextlib
import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pricecube.grid.assignments import Assignment, Assignments, single
from pricecube.grid.axes import SAMPLE, Axis, names_for
from pricecube.grid.functions import LOG, MAX_AXIS, WHOLE
from pricecube.grid.keys import UNSWEPT, Keys, split
from pricecube_pricing import checks
from pricecube_pricing.errors import InputError
from pricecube_pricing.random.sobol import BITS, MAX_DIMENSIONS, direction_numbers

SAMPLES = "samples"
_ALL_BITS = 2**BITS - 1


def _digits(count: int, dimension: int, seed: int) -> Iterable[NDArray[np.bool_]]:
    """The binary digits of the first points in one dimension, from the most significant.

    They are scrambled as the estimator's are: each digit changes only those after it.
    """
    index, digits = np.arange(count, dtype=np.uint64), np.zeros(count, dtype=np.uint64)
    for bit in range(count.bit_length()):
        digits ^= (index >> bit & 1) * int(direction_numbers()[dimension, bit])
    secret = hashlib.blake2b(f"{seed} {dimension}".encode(), digest_size=48).digest()
    for addend, odd, even in np.frombuffer(secret, "<u4").reshape(-1, 3).tolist():
        digits = (digits + addend & _ALL_BITS) * (odd | 1) & _ALL_BITS
        digits ^= digits * (even & ~1) & _ALL_BITS
    yield from ((digits >> bit & 1).astype(bool) for bit in range(BITS))
    yield np.ones(count, dtype=bool)  # the middle of the smallest box, so never a bound


def _values(interval: list[Any], digits: Iterable[NDArray[np.bool_]]) -> list[Any]:
    """With no exp or log, whose last bits differ between machines, and would name other jobs there."""
    low, high, tags = interval
    end = high + (WHOLE in tags)
    values: Any = low
    step = end / low if LOG in tags else end - low
    for digit in digits:
        step = np.sqrt(step) if LOG in tags else step / 2
        values = np.where(digit, values * step if LOG in tags else values + step, values)
    drawn: list[Any] = np.clip(np.floor(values).astype(int) if WHOLE in tags else values, low, high).tolist()
    return drawn


def sample_rows(source: dict[str, Any]) -> list[tuple[Any, ...]]:
    count, intervals = source[SAMPLES], source["intervals"]
    if not 0 < count <= MAX_AXIS:
        raise ValueError(f"{count} samples")
    columns = [
        _values(intervals[key], _digits(count, sorted(intervals).index(key), source["seed"]))
        for key in intervals
    ]
    return list(zip(range(count), *columns, strict=True))


def intervals_in(assignments: Assignments) -> Assignments:
    return {key: assignment for key, assignment in assignments.items() if assignment.tags is not None}


def _interval(key: str, assignment: Assignment, keys: Keys) -> list[Any]:
    """Its bounds are not checked: a sample outside a domain fails alone."""
    if key in (*UNSWEPT, "paths", "replicates", "option", "model", "estimator", "description"):
        raise InputError(f"{key} cannot be drawn from an interval; list its values")
    if not keys.owners(key):
        raise keys.unknown(key)
    (low, high), tags = assignment.values, set(assignment.tags or ())
    if all(owner.get("name") != "custom" for owner in keys.owners(key)) and split(key)[2] is None:
        for bound in (low, high):
            with contextlib.suppress(InputError):
                tags |= {WHOLE} if type(keys.checked(key, bound)) is int else set()
    kind = int if WHOLE in tags else float
    if kind is int and (low % 1 or high % 1 or max(-low, high) > 2**50):
        raise checks.refuse(key, f"interval({low:g},{high:g})", "needs whole bounds, below 1e15")
    return [kind(low), kind(high), sorted(tags)]


def sample_count(assignments: Assignments) -> int | None:
    count: int | None = checks.optional(checks.whole(1, MAX_AXIS))(SAMPLES, single(assignments, SAMPLES))
    return count


def design_axis(assignments: Assignments, keys: Keys, seed: int, taken: Iterable[str]) -> Axis | None:
    intervals = {key: _interval(key, own, keys) for key, own in intervals_in(assignments).items()}
    count = sample_count(assignments)
    if count is None and intervals:
        fix = "give samples=N to draw it, or list the values, or use range(start,stop,step)"
        raise InputError(f"{next(iter(intervals))} is an interval; {fix}")
    if count is None:
        return None
    if not 0 < len(intervals) <= MAX_DIMENSIONS:
        fix = f"needs 1 to {MAX_DIMENSIONS} keys to draw, as in 'model.volatility=interval(0.1,0.4)'"
        raise checks.refuse(SAMPLES, count, fix)
    source = {SAMPLES: count, "seed": seed, "intervals": intervals}
    names = names_for(list(intervals), [SAMPLE, *taken])
    return Axis([SAMPLE, *intervals], [SAMPLE, *names.values()], sample_rows(source), source)


def with_more_samples(axis: Axis, given: Assignments, keys: Keys) -> Axis:
    source = dict(axis.source or {})
    for key in {*intervals_in(given), *(given.keys() & axis.keys[1:])}:
        if given[key].tags is None or _interval(key, given[key], keys) != source["intervals"].get(key):
            raise InputError(f"{key} would change this cube's design; start a new cube with `pricecube run`")
    if (count := sample_count(given) or 0) <= source[SAMPLES]:
        return axis
    source[SAMPLES] = count
    return axis._replace(rows=sample_rows(source), source=source)
