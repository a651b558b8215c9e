"""What cells with levels hold beside their price."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pricecube_pricing.engine.ledger import Ledger
from pricecube_pricing.estimators.intervals import intervals
from pricecube_pricing.estimators.levels import DIFFERENCE, LEVEL_PATHS, UNSCRAMBLED_DIFFERENCE
from pricecube_pricing.moments import COUNT, POWERS


def level_values(ledger: Ledger, job: int, end: int) -> Iterator[tuple[str, Any]]:
    """Of one job's first `end` paths."""
    setup = ledger.setups[job]
    if setup.levels:
        levels = ledger.levels(job, end)
        yield "path_steps", setup.steps << len(levels.paths) - 1
        yield "step_bias", levels.signed_bias
        yield "note", "; ".join(filter(None, (setup.note, levels.note)))
        yield from ((f"{LEVEL_PATHS}/{level}", paths) for level, paths in enumerate(levels.paths.tolist()))
        return
    yield "path_steps", setup.steps
    starts = {quantity.name: start for start, quantity in ledger.layout.places(job)}
    if DIFFERENCE in starts:
        moments = ledger.totals[end][starts.get(UNSCRAMBLED_DIFFERENCE, starts[DIFFERENCE]) :]
        paths, (second, _, fourth) = moments[COUNT], moments[POWERS : POWERS + 3]
        variance = paths * intervals(moments, np.array([[0, 1, 0, 0]])).standard_error[0] ** 2
        # The square of a variance's relative error is (kurtosis - 1) / count.
        relative = second and fourth / second**2 - 1 / paths
        yield f"{DIFFERENCE}_variance", variance
        yield f"{DIFFERENCE}_variance_stderr", variance * max(relative, 0.0) ** 0.5
