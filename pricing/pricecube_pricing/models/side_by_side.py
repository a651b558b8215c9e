"""The dynamics of several assets, each stepped by its own, on normals that are mixed to correlate the prices.

Of a step's 2n normals, the first n make the prices' shocks W = L z, and the rest are the Z_i. Asset i's step
takes the two independent normals  r W_i - rho Z_i  and  rho W_i + r Z_i,  where r = sqrt(1 - rho^2): its
price's own shock, and its variance's. So one kernel, and one reverse kernel, serve any number of assets.
"""

import functools
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from pricecube_pricing.curves.curve import Curve
from pricecube_pricing.models.dynamics import Dynamics, KnownRateDynamics
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.models.reversal import ReversibleDynamics
from pricecube_pricing.models.traced import TracedDynamics
from pricecube_pricing.simd.arrays import Array, Scratch, thread_scratch
from pricecube_pricing.simd.compiler import inline, kernel
from pricecube_pricing.simd.vector import WIDTH, Vector, floats, load, sqrt, store
from pricecube_pricing.tracing.sweeps import Sweep

# A row of the mixing holds rho and r, then the asset's loadings.
_RHO, _ROOT, _LOADINGS = range(3)


class SideBySide(KnownRateDynamics, ReversibleDynamics):
    """The state is each part's first component, then each one's second, and so on."""

    def __init__(
        self, timeline: Timeline, rates: Curve, parts: Sequence[Dynamics], loadings: Array, rhos: Array
    ) -> None:
        start = np.hstack([part.start for part in parts]).ravel()
        super().__init__(timeline, tuple(start), rates, parts[0].substeps)
        self._parts, self._traced = parts, cast(Sequence[TracedDynamics], parts)
        self._mixing = np.column_stack([rhos, np.sqrt(1 - rhos**2), loadings])

    def _own_draws(self, draws: Array, first: int, stop: int) -> Iterator[tuple[int, slice, Array]]:
        """Each asset, its components of the state, and its normals on these steps, in one shared buffer."""
        mixed = thread_scratch().get("mixed draws", 2, *draws.shape[1:])
        for asset in range(len(self._parts)):
            _mix(mixed, draws, self._mixing, asset, first, stop)
            yield asset, slice(asset, None, len(self._parts)), mixed

    def advance(self, state: Array, draws: Array, first_date: int) -> None:
        for asset, own, mixed in self._own_draws(draws, 0, (state.shape[1] - 1) * self.substeps):
            self._parts[asset].advance(state[own], mixed, first_date)

    def step_variances(self, state: Array, scratch: Scratch) -> Array:
        assets, loadings = len(self._parts), self._mixing[:, _LOADINGS:]
        if assets == 1:
            return self._parts[0].step_variances(state, scratch)
        deviations = scratch.get("step deviations", assets, state.shape[1] - 1, state.shape[2])
        for asset, part in enumerate(self._parts):
            _roots(deviations[asset], part.step_variances(state[asset::assets], scratch)[1:])
        out, weights = scratch.get("step variances", *state.shape[1:]), scratch.get("weights", assets, WIDTH)
        self.combination.variances(out, weights, state, np.einsum("ik,jk", loadings, loadings), deviations)
        return out

    @property
    def can_reverse(self) -> bool:
        return all(isinstance(part, TracedDynamics) and part.can_reverse for part in self._parts)

    @property
    def form(self) -> object:
        return [part.form for part in self._traced]

    @functools.cached_property
    def coefficients(self) -> Array:
        return np.hstack([part.coefficients for part in self._traced])

    @property
    def constants(self) -> Array:
        return self._mixing.ravel()

    def record(self, draws: Array, scratch: Scratch) -> Array:
        if self.substeps == 1:
            return super().record(draws, scratch)
        states = scratch.get("recorded assets", len(self.start), draws.shape[1] + 1, draws.shape[2])
        for asset, own, mixed in self._own_draws(draws, 0, draws.shape[1]):
            states[own] = self._traced[asset].record(mixed, scratch)
        return states

    def pull_back(self, sweep: Sweep, first: int, stop: int, with_constants: bool) -> None:
        """The seeds must be those of the first components, as the assets' positions are."""
        of_mixing = sweep.totals[-self._mixing.size :].reshape(*self._mixing.shape, -1)
        of_mixed, slot = thread_scratch().get("mixed adjoints", 2, *sweep.draws.shape[1:]), 0
        for asset, own, mixed in self._own_draws(sweep.draws, first, stop):
            step = self._traced[asset].lone_kernel
            assert step
            of_mixed[:, first:stop] = 0.0
            alone = sweep._replace(
                adjoints=sweep.adjoints[own],
                states=sweep.states[own],
                draws=mixed,
                seeds=sweep.seeds[own],
                seeded=sweep.seeded[own] // len(self._parts),
                totals=sweep.totals[slot:],
            )
            step.pull_back(alone, first, stop, of_mixed)
            if with_constants:
                _unmix(of_mixing[asset], of_mixed, sweep.draws, self._mixing, asset, first, stop)
            slot += step.coefficients.shape[1]


@inline
def _shocks(draws: Array, mixing: Array, asset: int, step: int, lane: int) -> tuple[Vector, Vector]:
    """W and Z."""
    shock = floats(0.0)
    for factor in range(asset + 1):
        shock += mixing[asset, _LOADINGS + factor] * load(draws, (factor, step, lane))
    return shock, load(draws, (len(mixing) + asset, step, lane))


@kernel
def _mix(out: Array, draws: Array, mixing: Array, asset: int, first: int, stop: int) -> None:
    rho, root = mixing[asset, _RHO], mixing[asset, _ROOT]
    for step in range(first, stop):
        for lane in range(0, out.shape[2], WIDTH):
            w, z = _shocks(draws, mixing, asset, step, lane)
            store(out, (0, step, lane), root * w - rho * z)
            store(out, (1, step, lane), rho * w + root * z)


@inline
def _add(totals: Array, row: int, lane: int, amount: Vector) -> None:
    store(totals, (row, lane), load(totals, (row, lane)) + amount)


@kernel
def _unmix(
    totals: Array, adjoints: Array, draws: Array, mixing: Array, asset: int, first: int, stop: int
) -> None:
    """From the adjoints of an asset's normals, add to those of its row of the mixing."""
    rho, root = mixing[asset, _RHO], mixing[asset, _ROOT]
    for step in range(first, stop):
        for lane in range(0, totals.shape[1], WIDTH):
            w, z = _shocks(draws, mixing, asset, step, lane)
            of_own, of_variance = load(adjoints, (0, step, lane)), load(adjoints, (1, step, lane))
            _add(totals, _RHO, lane, of_variance * w - of_own * z)
            _add(totals, _ROOT, lane, of_own * w + of_variance * z)
            of_w = root * of_own + rho * of_variance
            for factor in range(asset + 1):
                _add(totals, _LOADINGS + factor, lane, of_w * load(draws, (factor, step, lane)))


@kernel
def _roots(out: Array, variances: Array) -> None:
    for step in range(len(out)):
        for lane in range(0, out.shape[1], WIDTH):
            store(out, (step, lane), sqrt(abs(load(variances, (step, lane)))))
