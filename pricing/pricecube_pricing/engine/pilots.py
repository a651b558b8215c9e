"""Pilot runs, on paths of their own, that tune an estimator before pricing begins."""

import math

import numpy as np

from pricecube_pricing.engine.draws import block_lanes
from pricecube_pricing.engine.layout import Layout
from pricecube_pricing.engine.recipe import Recipe, Tuning
from pricecube_pricing.engine.sampler import quantities_of
from pricecube_pricing.engine.simulation import simulate
from pricecube_pricing.engine.stages import summary_buffer
from pricecube_pricing.errors import UserCodeError
from pricecube_pricing.estimators.importance import PILOT_PATHS, Shifts, find_shifts, segments
from pricecube_pricing.estimators.legs import Leg
from pricecube_pricing.estimators.mixture import Laws, Mixture
from pricecube_pricing.estimators.tilts import (
    Tilt,
    best_mixture,
    candidate_tilts,
    expected_jumps,
    needed_tilts,
    shifted_tilt,
)
from pricecube_pricing.models.base import step_lengths
from pricecube_pricing.models.jumps import JumpCounter, JumpingModel, diffusion_of, scattered_jumps
from pricecube_pricing.moments import regress
from pricecube_pricing.random.normals import TILE, fill_normals
from pricecube_pricing.random.philox import Purpose
from pricecube_pricing.simd.arrays import Array, Scratch, thread_scratch

_MOST_FORCED_JUMPS = 2
_FAR = 2.0  # standard deviations


def tune(recipe: Recipe) -> Tuning:
    if recipe.is_certain:
        return Tuning()
    tuning = _mixture(recipe) if recipe.method.importance else Tuning()
    paths = recipe.job.settings.control.pilot
    if paths is None or len(recipe.columns["price"]) == 1:
        return tuning
    return tuning._replace(coefficients=_control_coefficients(recipe._replace(tuning=tuning), paths))


def _control_coefficients(recipe: Recipe, paths: int) -> tuple[float, ...]:
    pilot = recipe._replace(
        method=recipe.method._replace(sobol=False, stratified=False),
        stream=recipe.stream._replace(purpose=Purpose.PILOT),
        columns={"price": recipe.columns["price"]},
    )
    quantity = quantities_of(pilot)[0]
    spans = simulate({0: pilot}, Layout([[quantity]]), 2**62, 0, [paths])
    if spans.errors:
        raise UserCodeError(spans.errors[0])
    weights = np.empty(quantity.width)
    regress(spans.moments[paths], quantity.width, weights)
    return tuple(weights[1:].tolist())


class _Payoffs:
    """The price's own payoff on given normals."""

    def __init__(self, leg: Leg, lanes: int) -> None:
        self._payoff, self._dynamics = leg.payoff, leg.model.dynamics(leg.timeline)
        self._buffers = [summary_buffer(summary, lanes) for summary in leg.payoff.summaries]

    def fill(self, out: Array, draws: Array, scratch: Scratch) -> None:
        paths = self._dynamics.simulate(draws, scratch)
        for summary, buffer in zip(self._payoff.summaries, self._buffers, strict=True):
            summary.fill(paths, buffer)
        self._payoff.evaluate(out, *self._buffers)


def _mixture(recipe: Recipe) -> Tuning:
    option, leg, scratch = recipe.option, recipe.price_leg, thread_scratch()
    needed, shifts = needed_tilts(option, recipe.job.model, recipe.method.conditional), _drift_shifts(recipe)
    if not (candidates := candidate_tilts(option, leg.model, shifts)):
        return Tuning(shifts, tilts=tuple(needed))
    mixture = Mixture(leg.model, leg.timeline, shifts, (*needed, *candidates, *_with_jumps(recipe, shifts)))
    laws, payoff = Laws(mixture), _Payoffs(leg, TILE)
    payoffs, logs = np.empty((mixture.size, TILE)), np.empty((mixture.size, mixture.size, TILE))
    draws, moved = (scratch.get(name, *recipe.job.shape, TILE) for name in ("draws", "transformed"))
    for law in range(mixture.size):
        fill_normals(draws, recipe.stream._replace(purpose=Purpose.TILTING), law * TILE)
        logs[:, law] = laws.log_densities(moved, draws, 1.0, law, scratch)
        payoff.fill(payoffs[law], moved, scratch)
    first = len(shifts)
    chosen = best_mixture(
        payoffs.ravel(), logs.reshape(mixture.size, -1), [*range(first, first + len(needed))]
    )
    return Tuning(
        tuple(shifts[law] for law in chosen if law < first),
        tilts=tuple(mixture.tilts[law - first] for law in chosen if law >= first),
    )


def _with_jumps(recipe: Recipe, shifts: Shifts) -> list[Tilt]:
    """If payment is rare, a jump may take the path part of the way, and leave the rest to another drift."""
    expected, tilts = expected_jumps(recipe.job.model, recipe.option.life), list[Tilt]()
    for jumps in range(1, _MOST_FORCED_JUMPS + 1):
        if expected >= jumps:
            continue  # pilot paths had them anyway
        if any(math.hypot(*shift) < _FAR for shift in shifts):
            break
        shifts = _drift_shifts(recipe, jumps)
        tilts += [shifted_tilt(recipe.option, shift, jumps / expected) for shift in shifts]
    return tilts


def _drift_shifts(recipe: Recipe, jumps: int = 0) -> Shifts:
    """With `jumps`, every pilot path has that many. The jumps' factors get no drift, but tilts."""
    leg, (factors, steps), scratch = recipe.price_leg, recipe.job.shape, thread_scratch()
    model, moving = leg.model, list(range(factors))
    if expected_jumps(model, recipe.option.life):
        del moving[diffusion_of(model).factors : model.factors]
    counter = JumpCounter(model, leg.timeline) if jumps and isinstance(model, JumpingModel) else None
    basis = segments(step_lengths(model, leg.timeline), factors)
    shape = (len(moving), len(basis))
    stream = recipe.stream._replace(purpose=Purpose.IMPORTANCE)
    lanes = min(block_lanes(factors * steps), PILOT_PATHS)
    payoff = _Payoffs(leg, lanes)

    def pilot(round_number: int, shift: Array, widening: float) -> tuple[Array, Array]:
        payoffs, shocks = np.empty(PILOT_PATHS), np.empty((*shape, PILOT_PATHS))
        for start in range(0, PILOT_PATHS, lanes):
            draws = scratch.get("draws", factors, steps, lanes)
            fill_normals(draws, stream, round_number * PILOT_PATHS + start)
            if counter:
                counter.write(draws, scattered_jumps(leg.timeline, jumps, start, lanes))
            for factor, drift, raw in zip(moving, shift.reshape(*shape, 1), shocks, strict=True):
                own = raw[:, start : start + lanes] = basis @ draws[factor]
                if round_number:
                    draws[factor] += basis.T @ (drift + (widening - 1) * own)
            payoff.fill(payoffs[start : start + lanes], draws, scratch)
        return payoffs, shocks.reshape(-1, PILOT_PATHS)

    found = find_shifts(pilot, math.prod(shape))
    shifts = np.zeros((len(found), factors, len(basis)))
    shifts[:, moving] = np.reshape(found, (len(found), *shape))
    return tuple(tuple(shift.ravel().tolist()) for shift in shifts)
