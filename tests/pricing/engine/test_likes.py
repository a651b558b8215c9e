"""Jobs that run as a family have the bits that each has alone."""

import numpy as np
import pytest

from pricecube.prepare import prepare_run
from pricecube_pricing.engine.cells import cell_values
from pricecube_pricing.engine.ledger import Ledger
from pricecube_pricing.engine.tasks import run_chunk, set_up

PATHS = [100, 300]
LEVELS = "option.strike=60,100,117.5 model.spot=80,100,130"  # the defaults, and both sides of any barrier
EUROPEAN_STYLE = "option=glob(*,exclude=[american,custom])"


def cells_of(jobs):
    ledger = Ledger(set_up(jobs, {}), min(job.span for job in jobs))
    ledger.want(PATHS)
    for chunk in ledger.chunks(1):
        ledger.add(run_chunk(jobs, ledger.setups, {}, ledger.span, chunk))
    return cell_values(ledger, PATHS), len(ledger.setups.kinds)


@pytest.mark.parametrize(
    "words",
    [
        f"option=european,digital,barrier estimator=plain,antithetic,sobol option.kind=put {LEVELS}",
        "option=asian option.kind=put option.past_fixings=[700,800] option.strike=50,100,110,120",
        "model.cash_dividends={0.5:3} option.strike=90,110 model.spot=90,110",
        "option.underlying=sum option.strike=-5,0,110",
        "model.spot=90,100,110",
        *(
            pytest.param(
                f"{EUROPEAN_STYLE} {model} estimator=plain,stratified {LEVELS}", marks=pytest.mark.slow
            )
            for model in (
                *(
                    f"model={name}"
                    for name in ("gbm", "heston", "bates", "sabr", "hull_white", "rough_bergomi")
                ),
                "model=merton model.jump_intensity=0.1",
                "model=heston model.xi=2 model.rho=0.9",
                "model=gbm,multi_gbm option.weights=null option.kind=put",
            )
        ),
    ],
)
def test_a_family_has_the_keys_and_cells_of_its_members(words, tmp_path):
    grid = prepare_run(words.split(), tmp_path / "cube", None).grid
    table = grid.distinct_jobs
    assert [bytes.fromhex(job.key).rstrip(b"\0") for job in grid.jobs] == table.key_at.tolist()
    places = grid.jobs.in_families(table.with_work(table.first))
    jobs = grid.jobs.jobs(places)
    together, kinds = cells_of(jobs)
    assert len(jobs.families) < len(places)
    assert kinds < len(places) or "sum" in words or "merton" in words  # those have a set-up each
    for row, place in enumerate(places.tolist()):
        alone, _ = cells_of([grid.jobs[place]])
        for name in alone.keys() - {"cpu_seconds", "solo_seconds"}:
            np.testing.assert_array_equal(together[name][row], alone[name][0], f"{name}: {grid.jobs[place]}")
    ran = together["paths_done"] > 0
    assert (together["cpu_seconds"][ran] > 0).all()
    assert (together["cpu_seconds"] <= together["solo_seconds"]).all()
