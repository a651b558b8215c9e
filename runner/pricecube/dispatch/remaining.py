"""The work that a grid still needs, leaving out the cells that work of older numerics answers for."""

import numpy as np

from pricecube.dispatch.plan import divided, new_bundles
from pricecube.dispatch.work import Work
from pricecube.grid.grid import Grid
from pricecube.store.bundle import Bundle
from pricecube.store.journal import Journal
from pricecube.store.tiles import Tiling


def _reopen(journal: Journal, bundle: Bundle) -> None:
    """The cluster, or a user's code, may fail for a passing reason. Our own code would fail again."""
    bundle.abandoned = ""
    if not (bundle.standing and bundle.standing.has_failures and (ledger := bundle.ledger)):
        return
    failed = np.flatnonzero(ledger.failed)
    families = journal.jobs.places.jobs(bundle.places[failed]).families
    again = failed[np.repeat([own.head.runs_user_code for own in families], [own.size for own in families])]
    if again.size:
        rest = np.setdiff1d(np.arange(len(bundle.keys)), again)
        journal.replace(bundle, [bundle.part(rest)] if rest.size else [])


def remaining_work(grid: Grid, journal: Journal) -> Work:
    """It changes the journal in memory only. New work goes tile by tile, so that tiles finish in turn."""
    jobs, paths, tiling = grid.distinct_jobs, np.array(grid.paths), Tiling.of(grid.sizes)
    # For the job at each place, how many of the counts reach the last that it needs.
    needs = np.full(len(jobs.places), len(paths), np.int16)
    for place, settled in journal.settled().items():
        needs[place] = np.flatnonzero(~settled).max(initial=-1) + 1
    for bundle in list(journal.bundles):
        if parts := divided(bundle, grid.paths):
            journal.replace(bundle, parts)
    for bundle in list(journal.bundles):
        _reopen(journal, bundle)
    for tile in tiling.tiles():
        places = jobs.with_work(tiling.places(tile))
        places = places[journal.owners[places] < 0]
        for counts in sorted(set(np.unique(needs[places]).tolist()) - {0}):
            for bundle in new_bundles(jobs, places[needs[places] == counts], grid.paths[counts - 1], counts):
                journal.add(bundle)
    for bundle in journal.bundles:
        counts = needs[bundle.places].max()
        bundle.want(grid.paths, grid.paths[counts - 1] if counts else 0)
    return Work(journal)
