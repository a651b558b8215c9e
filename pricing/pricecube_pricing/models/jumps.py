"""Poisson jumps that are normal in the log, for any model that adds them to a diffusion.

Two factors drive them. From one date to the next, each factor's normals add up to one normal. The first
sizes the jumps, and the second counts them, by the thresholds that it exceeds. So jumps are exact, however
many steps the diffusion takes.
"""

import abc
import math
from typing import ClassVar

import numpy as np

from pricecube_pricing import checks
from pricecube_pricing.formulas.merton import Jumps
from pricecube_pricing.key_types import Number
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.simd.arrays import Array, Integers
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.simd.vector import WIDTH, any_lane, floats, load, store, where
from pricecube_pricing.specification import key

SIZE, COUNT = range(2)
_MARGIN = 1e-9  # below a threshold, so that rounding cannot cross it
_PLASTIC = 1.324717957244746  # multiples of its first two inverse powers fill a square evenly


class JumpingModel(Model):
    """`jump_mean` and `jump_volatility` are those of the log jump."""

    # The factors that size and count the jumps. The diffusion may share the first.
    jump_factors: ClassVar[tuple[int, int]]

    jump_intensity: Number = key(1.0, checks.number(0, 1_000))
    jump_mean: Number = key(-0.1, checks.number(-10, 10))
    jump_volatility: Number = key(0.15, checks.number(0, 10))
    _extra_jump: bool = False  # before the first date; theta asks what one would do
    _held_intensity: float = 0.0  # a bumped model keeps its origin's counts

    @property
    @abc.abstractmethod
    def diffusion(self) -> Model:
        """The model without its jumps."""

    @property
    def factors(self) -> int:
        return self.jump_factors[COUNT] + 1

    @property
    def jumps(self) -> Jumps:
        return Jumps(self.jump_intensity, self.jump_mean, self.jump_volatility)

    def typical_volatilities(self, maturity: float) -> tuple[float, ...]:
        from_jumps = self.jump_intensity * (self.jump_mean**2 + self.jump_volatility**2)
        return tuple(math.sqrt(own**2 + from_jumps) for own in self.diffusion.typical_volatilities(maturity))


def diffusion_of(model: Model) -> Model:
    return model.diffusion if isinstance(model, JumpingModel) else model


def scattered_jumps(timeline: Timeline, jumps: int, first_path: int, paths: int) -> Array:
    """counts[date, path] with that many jumps on each path, at times that spread evenly over the life."""
    counts, lanes = np.zeros((len(timeline.dates), paths)), np.arange(paths)
    for jump in range(1, jumps + 1):
        shares = (first_path + lanes + 0.5) * _PLASTIC**-jump % 1
        counts[np.searchsorted(timeline.dates, shares * timeline.dates[-1]), lanes] += 1
    return counts


class JumpCounter:
    """Turns normals into jumps and back, with their rate multiplied by `odds` on each date."""

    def __init__(self, model: JumpingModel, timeline: Timeline, odds: Array | float = 1.0) -> None:
        from scipy.special import ndtri, pdtr, pdtrc

        # Time that has elapsed leaves the counts alone, so that paths move smoothly with it.
        usual = (model._held_intensity or model.jump_intensity) * np.diff([0.0, *timeline.dates])
        self.expected = odds * usual  # on each date
        # There are enough counts for the asset to be the numeraire.
        most = usual.max() * math.exp(min(max(model.jumps.log_growth, 0.0), 3.0))
        distinct, self._rows = np.unique(self.expected, return_inverse=True)
        counts, expected = np.arange(int(most + 12 * math.sqrt(most)) + 16), distinct[:, None]
        above = pdtrc(counts, expected)
        # [row, count]: the normal above which a date has more jumps than that.
        self._thresholds = np.where(above < 0.999, -ndtri(above), ndtri(pdtr(counts, expected)))
        self._factors, self._substeps = model.jump_factors, model.substeps(timeline)
        self._extra_jump = model._extra_jump

    def read(self, out: Array, draws: Array, first_date: int = 0) -> None:
        """Fill out[SIZE or COUNT, date, path]."""
        _read(out, draws, self._factors, self._substeps, self._thresholds, self._rows[first_date:])
        if self._extra_jump and first_date == 0:
            out[COUNT, 0] += 1

    def write(self, draws: Array, counts: Array) -> None:
        """Set the normals that count jumps, so that they give counts[date, path]."""
        _write(draws[self._factors[COUNT]], counts, self._substeps, self._thresholds, self._rows)


@kernel
def _read(
    out: Array, draws: Array, factors: tuple[int, int], substeps: int, thresholds: Array, rows: Integers
) -> None:
    scale = 1 / math.sqrt(substeps)
    for date in range(out.shape[1]):
        row = rows[date]
        for lane in range(0, out.shape[2], WIDTH):
            size = draw = jumps = floats(0.0)
            for step in range(date * substeps, (date + 1) * substeps):
                size += scale * load(draws, (factors[SIZE], step, lane))
                draw += scale * load(draws, (factors[COUNT], step, lane))
            for count in range(thresholds.shape[1]):
                more = draw > thresholds[row, count]
                if not any_lane(more):
                    break
                jumps += where(more, 1.0, 0.0)
            store(out, (SIZE, date, lane), size)
            store(out, (COUNT, date, lane), jumps)


@kernel
def _write(out: Array, counts: Array, substeps: int, thresholds: Array, rows: Integers) -> None:
    scale = 1 / math.sqrt(substeps)
    for date in range(len(counts)):
        first, row = date * substeps, rows[date]
        for path in range(counts.shape[1]):
            count = min(int(counts[date, path]), thresholds.shape[1] - 1)
            out[first, path] = scale * (thresholds[row, count] - _MARGIN)
        for step in range(first + 1, first + substeps):
            for lane in range(0, counts.shape[1], WIDTH):
                store(out, (step, lane), load(out, (first, lane)))
