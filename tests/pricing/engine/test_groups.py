"""Groups of paths give the error of a sum of cells."""

import numpy as np
import pytest

from pricecube_pricing.engine.cells import cell_values
from pricecube_pricing.engine.groups import cell_groups, error_of_sum
from pricecube_pricing.engine.ledger import Ledger
from pricecube_pricing.engine.tasks import run_chunk, set_up
from pricecube_pricing.job import Job
from pricecube_pricing.models.gbm import GBM
from pricecube_pricing.options.european import European
from pricecube_pricing.settings import Settings

PATHS = [1000, 2048]


def call_spread(estimators, seed, grouped=True):
    jobs = [
        Job(European(strike=strike), GBM(), estimator, Settings(seed=seed))
        for strike, estimator in zip((100, 102), estimators, strict=True)
    ]
    setups = set_up(jobs, {})
    if not grouped:
        setups = [own._replace(quantities=(own.quantities[0]._replace(grouped=False),)) for own in setups]
    ledger = Ledger(setups, 512)
    ledger.want(PATHS)
    for chunk in ledger.chunks(8):
        ledger.add(run_chunk(jobs, setups, {}, 512, chunk))
    long, short = cell_groups(ledger, PATHS)["price"]
    cells, grouped = cell_values(ledger, PATHS), np.linalg.norm([long[:, :-1], short[:, :-1]], axis=2).sum(0)
    error = error_of_sum((long - short)[:, :-1], (long + short)[:, -1], cells["stderr"].sum(0), grouped)
    return np.subtract(*cells["price"]), error


@pytest.mark.parametrize("estimators", [("plain", "plain"), ("control", "antithetic"), ("sobol", "sobol")])
def test_the_error_of_a_spread_is_its_spread_over_seeds(estimators):
    seeds = 150
    values, errors = np.swapaxes([call_spread(estimators, seed) for seed in range(seeds)], 0, 1)
    ratios = np.sqrt((errors**2).mean(axis=0)) / values.std(axis=0, ddof=1)
    assert np.abs(ratios - 1).max() < 3.5 / np.sqrt(2 * seeds)


def test_cells_stored_without_groups_cannot_tell():
    value, error = call_spread(("plain", "plain"), 0, grouped=False)
    assert np.isnan(error).all()
    assert np.array_equal(value, call_spread(("plain", "plain"), 0)[0])
