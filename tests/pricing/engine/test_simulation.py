import time

import numba
import numpy as np
import pytest

import pricecube
from pricecube_pricing.engine.cells import cell_values
from pricecube_pricing.engine.ledger import Ledger
from pricecube_pricing.engine.tasks import run_chunk, set_up
from pricecube_pricing.job import Job
from pricecube_pricing.settings import Settings
from pricecube_pricing.simd.clocks import cpu_clock

PATHS = [1, 77, 20_001, 2**17, 2**17 + 5]


def test_a_cell_has_the_same_bits_alone_and_among_others():
    options = [
        pricecube.Asian(steps=130),
        pricecube.Asian(steps=130, strike=110),
        pricecube.Barrier(steps=130),
    ]
    jobs = [
        Job(option, pricecube.GBM(spot=spot), estimator, Settings(seed=3))
        for option in options
        for spot, estimator in ((100, "plain"), (95, "antithetic+control"), (100, "sobol"))
    ]
    ledger = Ledger(set_up(jobs, {}), jobs[0].span)
    assert ledger.span < PATHS[-1]
    ledger.want(PATHS)
    for chunk in ledger.chunks(1):
        ledger.add(run_chunk(jobs, ledger.setups, {}, ledger.span, chunk))
    cells = cell_values(ledger, PATHS)
    for row, job in enumerate(jobs):
        for column in (0, 1, 2, 4):
            alone = pricecube.price(job.option, job.model, job.estimator, PATHS[column], seed=3)
            np.testing.assert_equal(
                (alone.price, alone.stderr), (cells["price"][row, column], cells["stderr"][row, column])
            )
    assert (cells["cpu_seconds"] <= cells["solo_seconds"]).all()
    assert (np.diff(cells["cpu_seconds"]) > 0).all()


def test_paths_are_nested():
    first, both = (pricecube.price({"name": "european", "strike": 0}, "gbm", paths=paths) for paths in (1, 2))
    assert both.stderr == pytest.approx(abs(both.price - first.price))


def test_compiling_is_charged_to_no_cell():
    ours, system = cpu_clock(), time.thread_time()
    numba.njit(lambda: 1).compile(())
    assert cpu_clock() - ours < (time.thread_time() - system) / 2
