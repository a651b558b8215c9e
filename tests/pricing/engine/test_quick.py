"""A job that is kept ready gives what the whole engine gives, and never answers for another."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from pricecube import GBM, Asian, Digital, European, InputError, Merton, price
from pricecube_pricing.engine.estimate import estimate
from pricecube_pricing.engine.quick import Ready
from pricecube_pricing.errors import InputWarning
from pricecube_pricing.job import Job
from pricecube_pricing.settings import Settings


def untimed(found):
    return {name: (type(own), own) for name, own in vars(found).items() if not name.endswith("_seconds")}


@pytest.mark.parametrize(
    ("option", "model", "estimator", "settings", "is_kept"),
    [
        (European(), GBM(), "plain", {}, True),
        (Asian(kind="put"), GBM(), "auto", {}, True),
        (Digital(), GBM(), "sobol", {}, True),
        (Asian(), GBM(), "control", {"control": {"pilot": 100}}, False),
        (European(strike=170), GBM(), "importance", {}, False),
        (European(), Merton(jump_intensity=0.1), "plain", {}, False),
    ],
)
def test_each_seed_has_the_cell_of_the_whole_engine(option, model, estimator, settings, is_kept):
    for seed, paths in ((0, 300), (7, 40), (0, 3000), (7, 300)):
        job = Job(option, model, estimator, Settings.from_mapping({"seed": seed, **settings}))
        found = price(option, model, estimator, paths, seed, **settings)
        np.testing.assert_equal(untimed(found), untimed(estimate(job, paths)))
        assert found.cpu_seconds > 0
    assert (Ready.of(job, 300) is not None) == is_kept


def test_a_later_call_is_checked_and_warned_like_the_first():
    option = {"name": "asian", "steps": 1}
    first = price(option, "gbm", paths=200)
    with pytest.raises(InputError, match="seed"):
        price(option, "gbm", paths=200, seed=-1)
    option["steps"] = True  # which equals 1
    with pytest.raises(InputError, match="steps"):
        price(option, "gbm", paths=200)
    option["steps"] = 2
    assert price(option, "gbm", paths=200).price != first.price
    for _ in range(2):
        with pytest.warns(InputWarning, match="volatility"):
            price("european", {"name": "gbm", "volatility": 5}, paths=200)


def test_threads_do_not_share_buffers():
    def priced(seed):
        return price("european", "gbm", paths=8000, seed=seed).price

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(priced, range(60))) == list(map(priced, range(60)))
