"""The work that a grid still needs, leaving out the cells that work of older numerics answers for."""

import math

import numpy as np

from pricecube.dispatch.plan import new_bundles
from pricecube.dispatch.work import Work
from pricecube.grid.grid import Grid
from pricecube.store.journal import Journal


def remaining_work(grid: Grid, journal: Journal) -> Work:
    """It changes the journal in memory only."""
    jobs, paths = grid.distinct_jobs, np.array(grid.paths)
    settled = journal.settled(grid.paths)
    needs = {key: int(paths[~settled[key]].max(initial=0)) for key in jobs if key in settled}
    for count in sorted(set(needs.values()) - {0}):
        alike = {key: jobs[key] for key, need in needs.items() if need == count}
        journal.bundles += new_bundles(alike, journal.bundles, count)
    for bundle in journal.bundles:
        bundle.stop_at(max(needs.get(key, math.inf) for key in bundle.keys))
    planned = {key for bundle in journal.bundles for key in bundle.keys}
    unsettled = {key: job for key, job in jobs.items() if key in planned or key not in needs}
    return Work(unsettled, grid.paths, journal)
