"""The work that a grid still needs, leaving out the cells that work of older numerics answers for."""

import numpy as np

from pricecube.dispatch.plan import divided, new_bundles
from pricecube.dispatch.work import Work
from pricecube.grid.grid import Grid
from pricecube.store.journal import Journal


def remaining_work(grid: Grid, journal: Journal) -> Work:
    """It changes the journal in memory only."""
    jobs, paths = grid.distinct_jobs, np.array(grid.paths)
    settled = journal.settled(grid.paths)
    needs = {
        key: int(paths[~settled[key]].max(initial=0)) if key in settled else grid.paths[-1] for key in jobs
    }
    for bundle in list(journal.bundles):
        if parts := divided(bundle, grid.paths):
            journal.replace(bundle, parts)
    for most in sorted(set(needs.values()) - {0}):
        alike = {key: jobs[key] for key, need in needs.items() if need == most}
        journal.bundles += new_bundles(alike, journal.bundles, most, int((paths <= most).sum()))
    for bundle in journal.bundles:
        bundle.stop_at(max(needs[key] for key in bundle.keys))
    return Work({key: jobs[key] for bundle in journal.bundles for key in bundle.keys}, grid.paths, journal)
