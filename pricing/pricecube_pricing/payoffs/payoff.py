"""A payoff in two stages, so that a sweep pays for the long one once.

A summary reduces each path to a few numbers, such as its average; equal summaries of the same paths
are computed once. A payoff then turns summaries into one discounted amount a path.
"""

from collections.abc import Callable, Hashable
from typing import NamedTuple, Protocol

import numpy as np

from pricecube_pricing.models.paths import Paths
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.vector import WIDTH, load, maximum, store


class Summary(Hashable, Protocol):
    """One that reads the paths' `draws`, or every step of them, says so by `reads_draws` or `reads_steps`."""

    @property
    def rows(self) -> int: ...

    def fill(self, paths: Paths, out: Array) -> None:
        """Fill out[row, path]."""


class Payoff(NamedTuple):
    """Its mean is the price: `constant`, plus what evaluate(out, rows of each summary...) leaves in out."""

    summaries: tuple[Summary, ...]
    evaluate: Callable[..., None]
    constant: float = 0.0
    is_continuous: bool = True  # in the path; if not, Greeks need wide bumps

    def less(self, mean: float) -> "Payoff":
        """A control is a payoff less its known mean."""
        return self._replace(constant=self.constant - mean)


class Amount(NamedTuple):
    """A multiple of one row of a summary."""

    summary: Summary
    row: int
    scale: float


def certain(value: float) -> Payoff:
    return Payoff((), lambda out: out.fill(0.0), value)


def paying(amount: Amount) -> Payoff:
    def evaluate(out: Array, rows: Array) -> None:
        np.multiply(rows[amount.row], amount.scale, out=out)

    return Payoff((amount.summary,), evaluate)


def added(first: Payoff, second: Payoff) -> Payoff:
    def evaluate(out: Array, *rows: Array) -> None:
        other = np.empty(out.size)
        first.evaluate(out, *rows[: len(first.summaries)])
        second.evaluate(other, *rows[len(first.summaries) :])
        out += other

    summaries, constant = first.summaries + second.summaries, first.constant + second.constant
    return Payoff(summaries, evaluate, constant, first.is_continuous and second.is_continuous)


def exchange(sign: float, asset: Amount, strike: Amount) -> Payoff:
    """max(sign (asset - strike), 0)"""

    def evaluate(out: Array, assets: Array, strikes: Array) -> None:
        _positive_part(out, assets[asset.row], sign * asset.scale, strikes[strike.row], -sign * strike.scale)

    return Payoff((asset.summary, strike.summary), evaluate)


@kernel
def _positive_part(out: Array, first: Array, first_scale: float, second: Array, second_scale: float) -> None:
    for lane in range(0, out.size, WIDTH):
        store(out, lane, maximum(first_scale * load(first, lane) + second_scale * load(second, lane), 0.0))
