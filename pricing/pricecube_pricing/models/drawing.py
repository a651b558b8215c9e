"""Draws each step's normals and takes the step at once, so that the normals never leave the first cache.

It runs the same machine code as drawing a block and then stepping it, and so gives the same bits.
"""

from pricecube_pricing.random.normals import TILE, fill_normals_at
from pricecube_pricing.random.philox import Stream
from pricecube_pricing.simd.addresses import call_at
from pricecube_pricing.simd.arrays import Array, Integers, Scratch
from pricecube_pricing.simd.compiler import kernel
from pricecube_pricing.tracing.steps import CompiledStep

_LANES, _DRAWS = 4 * TILE, 2048


def advance_drawing(
    step: CompiledStep,
    state: Array,
    first_date: int,
    substeps: range,
    stream: Stream,
    first_path: int,
    scratch: Scratch,
) -> None:
    """The state's next date already holds the result of any substeps that are left out."""
    rows = max(_DRAWS // (step.factors * _LANES), 1) if substeps.stop == 1 else 1
    draws = scratch.get("step draws", step.factors, rows, min(_LANES, state.shape[2]))
    steps = first_date, substeps.start, substeps.stop
    _advance(state, draws, *steps, stream.address, first_path, step.address, *step.inputs)


@kernel
def _advance(
    state: Array,
    draws: Array,
    first_date: int,
    first_substep: int,
    substeps: int,
    stream: tuple[int, int, int],
    first_path: int,
    address: int,
    numbers: Array,
    table: Array,
    sizes: Integers,
) -> None:
    # Dates of one step go several to a call.
    dates, rows = state.shape[1] - 1, draws.shape[1]
    for lane in range(0, state.shape[2], draws.shape[2]):
        lanes = slice(lane, lane + draws.shape[2])
        for row in range(0, dates, rows):
            after = state[:, row : row + rows + 1, lanes]
            for substep in range(first_substep, substeps):
                step, before = (
                    (first_date + row) * substeps + substep,
                    state[:, row + min(substep, 1) :, lanes],
                )
                fill_normals_at(draws, stream, first_path + lane, step, 0, after.shape[1] - 1)
                call_at(address, (after, before, draws, numbers, table, sizes, 1, step))
