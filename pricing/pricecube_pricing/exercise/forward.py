"""A few paths, one date at a time, so that memory does not grow with the dates."""

from collections.abc import Iterator

from pricecube_pricing.models.dynamics import Dynamics
from pricecube_pricing.random.normals import fill_normals
from pricecube_pricing.random.philox import Stream
from pricecube_pricing.simd.arrays import Array, aligned

SURVEY_PATHS = 2048


def walk_forward(
    dynamics: Dynamics, factors: int, starts: Array, stream: Stream
) -> Iterator[tuple[Array, Array]]:
    """For each date but the last: state[component, that date and the next, path], and the normals between."""
    components, paths = starts.shape
    state, draws = aligned(components, 2, paths), aligned(factors, dynamics.substeps, paths)
    state[:, 1] = starts
    for date in range(len(dynamics.intervals)):
        state[:, 0] = state[:, 1]
        fill_normals(draws, stream, 0, first_step=date * dynamics.substeps)
        dynamics.move(state, draws, date)
        yield state, draws
