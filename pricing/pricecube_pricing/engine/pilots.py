"""Pilot runs, on paths of their own, that tune an estimator before pricing begins."""

import math

import numpy as np

from pricecube_pricing.engine.draws import block_lanes, step_lengths
from pricecube_pricing.engine.layout import Layout
from pricecube_pricing.engine.recipe import Recipe, Tuning
from pricecube_pricing.engine.sampler import quantities_of
from pricecube_pricing.engine.simulation import simulate, thread_scratch
from pricecube_pricing.engine.stages import summary_buffer
from pricecube_pricing.estimators.importance import PILOT_PATHS, Shifts, find_shifts, segments
from pricecube_pricing.moments import regress
from pricecube_pricing.random.normals import fill_normals
from pricecube_pricing.random.philox import Purpose
from pricecube_pricing.simd.arrays import Array
from pricecube_pricing.user_code import PayoffError


def tune(recipe: Recipe) -> Tuning:
    if recipe.is_certain:
        return Tuning()
    shifts = _drift_shifts(recipe) if recipe.method.importance else ()
    paths = recipe.job.settings.control.pilot
    if paths is None or len(recipe.columns["price"]) == 1:
        return Tuning(shifts)
    return Tuning(shifts, _control_coefficients(recipe._replace(shifts=shifts), paths))


def _control_coefficients(recipe: Recipe, paths: int) -> tuple[float, ...]:
    pilot = recipe._replace(
        method=recipe.method._replace(sobol=False, stratified=False),
        stream=recipe.stream._replace(purpose=Purpose.PILOT),
        columns={"price": recipe.columns["price"]},
    )
    quantity = quantities_of(pilot)[0]
    spans = simulate({0: pilot}, Layout([[quantity]]), 2**62, 0, [paths])
    if spans.errors:
        raise PayoffError(spans.errors[0])
    weights = np.empty(quantity.width)
    regress(spans.moments[paths], quantity.width, weights)
    return tuple(weights[1:].tolist())


def _drift_shifts(recipe: Recipe) -> Shifts:
    leg, payoff = recipe.price_leg, recipe.price_leg.payoff
    (factors, steps), scratch = recipe.job.shape, thread_scratch()
    dynamics = leg.model.dynamics(leg.timeline)
    basis = segments(step_lengths(leg), factors)
    stream = recipe.stream._replace(purpose=Purpose.IMPORTANCE)
    lanes = min(block_lanes(factors * steps), PILOT_PATHS)
    buffers = [summary_buffer(summary, lanes) for summary in payoff.summaries]

    def pilot(round_number: int, shift: Array, widening: float) -> tuple[Array, Array]:
        payoffs, shocks = np.empty(PILOT_PATHS), np.empty((factors, len(basis), PILOT_PATHS))
        for start in range(0, PILOT_PATHS, lanes):
            draws = scratch.get("draws", factors, steps, lanes)
            fill_normals(draws, stream, round_number * PILOT_PATHS + start)
            raw = shocks[:, :, start : start + lanes] = basis @ draws
            if round_number:
                draws += basis.T @ (shift.reshape(factors, -1, 1) + (widening - 1) * raw)
            paths = dynamics.simulate(draws, scratch)
            for summary, buffer in zip(payoff.summaries, buffers, strict=True):
                summary.fill(paths, buffer)
            payoff.evaluate(payoffs[start : start + lanes], *buffers)
        return payoffs, shocks.reshape(-1, PILOT_PATHS)

    return find_shifts(pilot, math.prod((factors, len(basis))))
