"""A law as masses on Gauss-Legendre nodes, carried forward in time. Panels end where a payoff breaks."""

import math

import numpy as np

from tests.honesty.truth.quadrature import OutOfReachError, legendre

MOST_WORK = 3e6  # densities in one step
_WIDEST_PANEL = 4.0
_NODES_A_DEVIATION = 3.6


def panel_width(resolution, *laws):
    """Narrow enough for each of these mixtures of normals."""
    deviation = math.sqrt(min(law[2].min() for law in laws))
    return min(deviation * resolution.nodes / _NODES_A_DEVIATION, _WIDEST_PANEL)


def even_edges(low, high, width):
    if (panels := math.ceil((high - low) / width)) > 300:
        raise OutOfReachError("the steps are too narrow for so wide a range")
    return np.linspace(low, high, max(panels, 1) + 1)


def nodes_on(edges, resolution):
    """Places and weights, along the last axis."""
    nodes, weights = legendre(resolution.nodes)
    half = np.diff(edges)[..., None] / 2
    shape = (*edges.shape[:-1], -1)
    return (edges[..., :-1, None] + half * (nodes + 1)).reshape(shape), (half * weights).reshape(shape)


def span(places, masses, law, resolution):
    """Where one more step leaves all but a negligible part of the mass, and of the mass times e^place."""
    is_live = np.isfinite(places) & (masses > 0)
    if not is_live.any():
        return 0.0, 0.0
    chances, means, variances = law[:, :, None]
    ends = []
    for power, side in ((0, -1), (1, 1)):
        centres = places[is_live] + means + power * variances
        logs = np.log(chances) + np.log(masses[is_live]) + power * (centres - variances / 2)
        room = resolution.reach**2 + 2 * (logs - logs.max())
        ends.append(side * (side * centres + np.sqrt(variances * room.clip(0)))[room > 0].max())
    return tuple(ends)


def density(law, before, after):
    moves = after - before
    return sum(
        chance / math.sqrt(2 * math.pi * variance) * np.exp((moves - mean) ** 2 * (-0.5 / variance))
        for chance, mean, variance in law.T
    )


def stepped(places, masses, law, edges, breaks, resolution, transition=density):
    """masses[..., place] after a step. Those at an infinite place stay there."""
    inside = [place for place in breaks if edges[0] < place < edges[-1]]
    nodes, weights = nodes_on(np.unique([*edges, *inside]), resolution)
    is_finite = np.isfinite(places)
    moves = is_finite & np.atleast_2d(masses).any(axis=0)
    if moves.sum() * nodes.size * law.shape[1] > MOST_WORK:
        raise OutOfReachError("too many nodes")
    moved = masses[..., moves] @ transition(law, places[moves, None], nodes) * weights
    stayed = masses[..., ~is_finite] * law[0].sum()
    return np.concatenate([nodes, places[~is_finite]]), np.concatenate([moved, stayed], axis=-1)
