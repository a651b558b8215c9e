"""Single paths and what an option pays on them, for figures and hedging tables.

The paths are those that the plain estimator prices, redrawn from the job's seed.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pricecube_pricing.curves.times import SAME_TIME
from pricecube_pricing.engine.draws import block_lanes
from pricecube_pricing.engine.stages import summary_buffer
from pricecube_pricing.engine.tasks import train
from pricecube_pricing.errors import InputError
from pricecube_pricing.job import Job
from pricecube_pricing.models.paths import Paths, shared
from pricecube_pricing.options.american import American
from pricecube_pricing.payoffs.crossings import HIT_DISCOUNT, SURVIVAL, BridgedHit, Corridor, TimedHit
from pricecube_pricing.payoffs.payoff import Payoff
from pricecube_pricing.payoffs.summaries import Average
from pricecube_pricing.payoffs.tangents import by_path
from pricecube_pricing.random.normals import fill_normals, whole_tiles
from pricecube_pricing.random.philox import Purpose
from pricecube_pricing.sensitivities.sizes import spot_sizes
from pricecube_pricing.simd.arrays import Array, Integers, Scratch, aligned

_DRAWN_STEPS = 120


class SamplePaths(NamedTuple):
    times: Array
    prices: Array  # [asset, time, path]
    simulated: Integers  # time zero and the contract's dates


class Outcomes(NamedTuple):
    """One value a path. Amounts paid before maturity earn the rate until then."""

    final_price: Array  # of a `Unit`
    average_price: Array  # NaN unless the option pays on an average
    payoff: Array
    growth: Array  # what 1 at time zero has become


class Unit(NamedTuple):
    """What is held with each option: the weighted assets' sum if that is the underlying, else their mean."""

    amounts: Array
    spots: Array

    @classmethod
    def of(cls, job: Job) -> "Unit":
        spots = np.array(job.model.asset_spots, dtype=float)
        weights = np.array(job.option.weights or np.ones(len(spots)))
        return cls(weights if job.option.underlying == "sum" else weights / len(spots), spots)

    @property
    def price(self) -> float:
        return float(self.amounts @ self.spots)

    def gross(self, sizes: Iterable[float]) -> float:
        """Its long and its short assets together, at these prices."""
        return float(np.abs(self.amounts) @ list(sizes))

    def moves(self) -> Array:
        """Of each asset, to raise the price by 1. They are in proportion, if all prices are positive."""
        sizes = self.spots if self.spots.min() > 0 else np.ones(len(self.spots))
        moves: Array = np.sign(self.amounts) * sizes / self.gross(sizes)
        return moves


def sample_paths(job: Job, count: int) -> SamplePaths:
    """Wide gaps between the contract's dates are filled by a Brownian bridge. Runs no payoff."""
    paths = next(_blocks(job, count, whole_tiles(count)))
    assets = len(job.model.asset_spots)
    positions = paths.whole_state[:assets, :, :count]
    volatilities = np.array(job.model.typical_volatilities(job.option.life))[:, None, None]
    if not paths.dynamics.has_logs:
        volatilities = volatilities * np.array(spot_sizes(job.model, job.option.life))[:, None, None]
    times, pieces, simulated = [paths.times[:1]], [positions[:, :1]], [0]
    for date, (start, end) in enumerate(itertools.pairwise(paths.dynamics.times)):
        steps = max(1, int(_DRAWN_STEPS * (end - start) / (job.option.life or 1)))
        shares = np.arange(1, steps + 1)[:, None] / steps
        normals = _spare_normals(job, assets, simulated[-1], steps, 0, count)
        walk = volatilities * math.sqrt((end - start) / steps) * normals.cumsum(axis=1)
        before, after = positions[:, date, None], positions[:, date + 1, None]
        walk *= before != after  # a price that was absorbed stays where it is
        pieces.append(before + walk + shares * (after - before - walk[:, -1:]))
        times.append(start + shares[:, 0] * (end - start))
        simulated.append(simulated[-1] + steps)
    prices = _prices(job, paths, np.concatenate(pieces, axis=1))
    if positions.min() >= 0:
        prices = np.maximum(prices, 0)
    # Of a cash dividend's two rows, the contract sees the later.
    own = np.searchsorted(paths.dynamics.times, np.array(job.option.dates(job.model)) + SAME_TIME) - 1
    return SamplePaths(np.concatenate(times), prices, np.array(simulated)[[0, *own]])


class Settlement:
    """What a job's option pays. An American is exercised by the policy that priced it."""

    def __init__(self, job: Job) -> None:
        self._job, self._unit = job, Unit.of(job)
        self._payoff = _pathwise_payoff(job)

    def on_random_paths(self, count: int, drift: float | None = None) -> Outcomes:
        """With a drift, each asset's expected price is spot x exp(drift x time), whatever the rate."""
        if drift is not None and not self._job.model.is_martingale:
            cause = "with cash dividends" if self._job.model.pays_cash else "under this model"
            fix = f"the price's growth is not known {cause}, so it cannot be set; leave it out"
            raise InputError(f"drift={drift:g}: {fix}")
        lanes = block_lanes(self._job.draws)
        blocks = []
        for block, paths in enumerate(_blocks(self._job, count, lanes)):
            if drift is not None:
                paths = self._drifted(paths, drift)
            blocks.append(self._settle(paths, block * lanes))
        return Outcomes(*np.concatenate(blocks, axis=1)[:, :count])

    def _drifted(self, paths: Paths, drift: float) -> Paths:
        dynamics, state = paths.dynamics, paths.whole_state
        dividends = np.array([own.total(dynamics.times) for own in self._job.model.yields])[:, :, None]
        discounts = by_path(dynamics.discounts(state, paths.scratch), state.shape[2])
        excess = drift * dynamics.times[:, None] + np.log(discounts) + dividends
        positions = state[: len(dividends)]
        return _moved(paths, positions + excess if dynamics.has_logs else positions * np.exp(excess))

    def on_scenarios(self, final_prices: Array, gradual: bool) -> Outcomes:
        """The price moves to each final price, at once or in a straight line, with nothing random."""
        job, count = self._job, len(final_prices)
        draws = aligned(*job.shape, whole_tiles(count))
        draws.fill(0.0)
        dynamics = job.model.dynamics(job.option.timeline(job.model))
        paths = dynamics.simulate(draws, Scratch())
        progress = dynamics.times / job.option.life if gradual else np.sign(dynamics.times)
        spots, changes = self._unit.spots[:, None, None], final_prices - self._unit.price
        moves = self._unit.moves()[:, None, None] * progress[:, None] * np.resize(changes, draws.shape[2])
        if dynamics.has_logs and (beyond := (moves + spots)[:, -1, :count].min(axis=0) <= 0).any():
            raise InputError(
                f"prices={final_prices[beyond][0]:g}: an asset would have to fall to zero or below"
            )
        paths = _moved(paths, np.log1p(moves / spots) if dynamics.has_logs else spots + moves)
        paths.step_variances = shared(np.zeros(len(paths.times)))
        return Outcomes(*self._settle(paths, 0)[:, :count])._replace(final_price=final_prices)

    def _settle(self, paths: Paths, first_path: int) -> Array:
        model, lanes = self._job.model, paths.state.shape[2]
        growth = 1 / by_path(paths.discounts, lanes)[-1]
        average = np.full(lanes, np.nan)
        summaries = []
        for summary in self._payoff.summaries:
            rows = summary_buffer(summary, lanes)
            summary.fill(paths, rows)
            if isinstance(summary, Average):
                average = rows[0] * self._job.option.scale(model).unit * growth
            if isinstance(summary, BridgedHit | TimedHit | Corridor):
                _decide_hits(rows, _spare_normals(self._job, 1, 0, 1, first_path, lanes)[0, 0])
            summaries.append(rows)
        values = aligned(lanes)
        self._payoff.evaluate(values, *summaries)
        finals = _prices(self._job, paths, paths.state[: len(model.asset_spots), -1:])[:, 0]
        payoffs = (values + self._payoff.constant) * growth
        return np.array(np.broadcast_arrays(self._unit.amounts @ finals, average, payoffs, growth))


def _prices(job: Job, paths: Paths, positions: Array) -> Array:
    """Both are [asset, time, path]."""
    spots = np.array(job.model.asset_spots)[:, None, None]
    return spots * np.exp(positions) if paths.dynamics.has_logs else positions


def _moved(paths: Paths, positions: Array) -> Paths:
    """With the assets elsewhere, and so the underlying that is made of them."""
    paths.whole_state[: len(positions)] = positions
    return Paths(paths.dynamics, paths.draws, paths.whole_state, paths.scratch)


def _pathwise_payoff(job: Job) -> Payoff:
    option = job.option.ready()
    if isinstance(option, American):
        policy = train(job)
        if policy.error:
            raise InputError(f"the exercise policy cannot be fitted: {policy.error}")
        option = option.with_policy(policy.values, job.model)
    return option.payoff(job.model)


def _blocks(job: Job, count: int, lanes: int) -> Iterator[Paths]:
    """Each block is overwritten by the next."""
    dynamics = job.model.dynamics(job.option.timeline(job.model))
    scratch = Scratch()
    for first_path in range(0, count, lanes):
        draws = scratch.get("draws", *job.shape, lanes)
        fill_normals(draws, job.stream, first_path)
        yield dynamics.simulate(draws, scratch)


def _spare_normals(job: Job, factors: int, first_step: int, steps: int, first_path: int, count: int) -> Array:
    """Normals that are independent of the paths' own."""
    draws = aligned(factors, steps, whole_tiles(count))
    fill_normals(draws, job.stream._replace(purpose=Purpose.PILOT), first_path, first_step)
    return draws[:, :, :count]


def _decide_hits(rows: Array, normals: Array) -> None:
    """Pricing weights a path by its chance of missing a continuous barrier; a holder has hit it or not."""
    survives = ndtr(normals) < rows[SURVIVAL]
    hit_chance = np.where(survives, 1.0, 1 - rows[SURVIVAL])
    rows[HIT_DISCOUNT] = np.where(survives, 0.0, rows[HIT_DISCOUNT]) / hit_chance
    rows[SURVIVAL] = survives
