"""However spans arrive, and however often a ledger is saved, divided or extended, the bits are the same."""

import functools
import random

import numpy as np
import pytest

from pricecube.grid.table import KEY
from pricecube.store import records
from pricecube.store.bundle import Bundle
from pricecube_pricing.engine.cells import Status, cell_values
from pricecube_pricing.engine.layout import Layout, Quantity
from pricecube_pricing.engine.ledger import Ledger
from pricecube_pricing.engine.simulation import Spans, span_start
from pricecube_pricing.engine.tasks import Setup
from pricecube_pricing.moments import describe, moments_size
from tests.runner.harness import TIMINGS

MOST_PATHS = 70_000
_PRICE = (Quantity("price", 1, False),)
SETUPS = {
    "plain": Setup(_PRICE),
    "controlled": Setup((Quantity("price", 2, False), Quantity("delta", 1, False))),
    "stops early": Setup(_PRICE, tolerance=0.025),
    "stops late": Setup(_PRICE, tolerance=0.012),
    "never stops": Setup(_PRICE, tolerance=1e-6),
    "overflows": Setup(_PRICE),
    "stops before it overflows": Setup(_PRICE, tolerance=0.025),
    "not applicable": Setup(reason="it does not apply"),
}


@functools.cache
def samples(key):
    values = np.random.default_rng(list(SETUPS).index(key)).normal(size=(2, MOST_PATHS))
    if "overflows" in key:
        values[0, 21_000] = np.inf
    return values


def names(bundle):
    return [list(SETUPS)[int(key)] for key in bundle.keys]


def run_chunk(bundle, chunk):
    layout = Layout([SETUPS[key].quantities for key in names(bundle)])
    moments = {end: np.zeros(layout.size) for end in chunk.ends}
    for end, row in moments.items():
        start = span_start(end, bundle.span)
        assert start >= chunk.first
        for job in chunk.active:
            for offset, run in layout.places(job):
                padded = np.zeros((run.width, bundle.span))
                padded[:, : end - start] = samples(names(bundle)[job])[: run.width, start:end]
                own = row[offset : offset + moments_size(run.width, False)]
                describe(own, padded, end - start, np.zeros(run.width))
    return Spans(moments, {})


def fresh(keys, span):
    return Bundle(
        np.array([str(list(SETUPS).index(key)) for key in keys], KEY),
        span,
        Ledger([SETUPS[key] for key in keys], span),
    )


def advance(bundle, paths, dice, most_results):
    """Run chunks of any size, several in flight, landing in any order. Those left in flight are lost."""
    bundle.ledger.want(paths)
    chunks, flying = bundle.ledger.chunks(lambda: dice.randint(1, 4)), []
    for _ in range(most_results):
        chunk = None
        while len(flying) < 6 and (chunk := next(chunks, "no more")) not in (None, "no more"):
            flying.append(run_chunk(bundle, chunk))
        if not flying:
            assert chunk == "no more", "it waits for a result, with none in flight"
            return
        bundle.ledger.add(flying.pop(dice.randrange(len(flying))))


def saved_and_divided(bundle, dice):
    bundle = Bundle.from_record(*records.decode(records.encode(*bundle.to_record())))
    jobs = range(len(bundle.keys))
    chosen = sorted(dice.sample(jobs, dice.randint(1, len(jobs)))) if dice.random() < 0.3 else jobs
    return [bundle.part(part) for part in (chosen, [job for job in jobs if job not in chosen]) if part]


@pytest.mark.parametrize("seed", range(120))
def test_any_history_ends_with_the_cells_of_a_fresh_run(seed):
    dice = random.Random(seed)
    span, paths = dice.choice([1024, 4096, 16_384]), []
    bundles = [fresh(dice.sample(list(SETUPS), dice.randint(1, len(SETUPS))), span)]
    for _ in range(dice.randint(1, 6)):
        on_a_boundary = dice.randrange(1024, MOST_PATHS, 1024) + dice.choice([-1, 0, 0, 1])
        paths = sorted(
            {*paths, *dice.sample([dice.randint(1, MOST_PATHS), on_a_boundary], dice.randint(1, 2))}
        )
        for bundle in bundles:
            advance(bundle, paths, dice, dice.choice([1, 3, 10, 1000]))
        bundles = [part for bundle in bundles for part in saved_and_divided(bundle, dice)]
    for bundle in bundles:
        advance(bundle, paths, dice, 1000)
        cells = cell_values(bundle.ledger, paths)
        assert (cells["status"] >= Status.DONE).all()
        assert not bundle.ledger.waiting
        for job, key in enumerate(names(bundle)):
            alone = fresh([key], span)
            alone.ledger.want(paths)
            for chunk in alone.ledger.chunks(1):
                alone.ledger.add(run_chunk(alone, chunk))
            for name, expected in cell_values(alone.ledger, paths).items():
                if name not in TIMINGS:
                    np.testing.assert_array_equal(cells[name][job], expected[0], err_msg=f"{key}: {name}")


def test_more_paths_keep_no_more_totals():
    kept = []
    for paths in (7_000, 70_000):
        advance(bundle := fresh(["plain"], 1024), [paths], random.Random(0), 1000)
        kept.append(len(bundle.ledger.totals))
    assert kept == [2, 2]
