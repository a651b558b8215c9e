"""The keys of a trade, given to a user's own payoff."""

import math
import warnings

import pytest

import pricecube
from pricecube import InputError
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.compose import compose, compose_onto
from pricecube.grid.grid import Grid
from pricecube.grid.listing import as_yaml
from pricecube_pricing.errors import InputWarning

SOURCE = """
import numpy as np

def average(prices, strike):
    return np.maximum(prices[1:].mean(axis=0) - strike, 0)

def named(prices, start=0, frequency="never", weights=(), past_fixings=()):
    return prices[-1] + start + (frequency == "monthly") + sum(weights) + sum(past_fixings)

def any_key(prices, **keys):
    return prices[-1] + keys.get("start", 0)

def flows(prices, times):
    return prices * (times[:, None] + 1)
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "option").mkdir()
    (tmp_path / "option/own.py").write_text(SOURCE)
    files = {name: f"function: {name}" for name in ("average", "named", "any_key")}
    files["declared"] = "function: named\nstart: 2\nfrequency: monthly\nweights: [1, 2]\npast_fixings: [4]"
    files["late"] = "function: average\nstart: 6M"
    for name, keys in files.items():
        (tmp_path / f"option/{name}.yaml").write_text(f"name: custom\nfile: own.py\n{keys}\n")
    return tmp_path


def grid_of(words, folder):
    return compose(words.split(), Catalogue(folder))[0]


def own(folder, function, **keys):
    return pricecube.Custom(function, file=str(folder / "option/own.py"), **keys)


def test_keys_that_the_function_takes_are_only_passed_to_it(folder):
    (job,) = grid_of("option=declared model.volatility=0 model.rate=0", folder).jobs
    parameters = "(('frequency', 'monthly'), ('past_fixings', (4,)), ('start', 2), ('weights', (1, 2)))"
    assert job.option.identity.endswith(parameters)  # as stored work names it
    assert job.option.dates(job.model) == pytest.approx([month / 12 for month in range(1, 13)])
    assert pricecube.price(job.option, job.model, paths=10).price == pytest.approx(110)


@pytest.mark.parametrize("name", ["named", "any_key"])
def test_a_key_that_it_takes_stays_its_alone(name, folder):
    with pytest.warns(InputWarning, match=f"option.start goes to your own {name} alone"):
        grid = grid_of(f"option=asian,average,{name} option.start=0.25,0.5", folder)
    assert [job.option.start for job in grid.jobs] == [None] * 6
    assert [dict(job.option.parameters) for job in [*grid.jobs][2:]] == [
        {},
        {},
        {"start": 0.25},
        {"start": 0.5},
    ]


def test_observation_times_stay_its_alone(folder):
    with pytest.warns(InputWarning, match="option.observation_times goes to your own average alone"):
        asian, mine = grid_of("option=asian,average option.observation_times=[3M,6M]", folder).jobs
    assert (asian.option.observation_times, mine.option.dates(mine.model)) == (None, (0.25, 0.5, 1))


def test_an_experiments_key_for_its_own_payoff_lapses_with_it(folder):
    (folder / "mine.yaml").write_text(
        "defaults: [{override /option: declared}]\noption: {start: 0.5, observation_times: [0.5]}"
    )
    assert grid_of("experiment=mine option=asian", folder).jobs[0].option.is_regular
    assert grid_of("experiment=mine option=average", folder).jobs[0].option.start is None


@pytest.mark.parametrize(
    ("keys", "model"),
    [
        ({"start": "6M"}, "gbm"),
        (
            {
                "frequency": "quarterly",
                "start": "2024-06-30",
                "past_fixings": [90, 95, 97],
                "maturity": "2025-09-30",
            },
            "gbm",
        ),
        ({"past_fixings": [90, 95]}, "gbm"),
        ({"weights": [1, -1], "underlying": "mean", "strike": -5}, "multi_gbm"),
    ],
)
def test_a_key_that_it_does_not_take_shapes_the_contract(keys, model, folder):
    words = " ".join(f"option.{name}={str(value).replace(' ', '')}" for name, value in keys.items())
    grid = grid_of(f"option=asian,average model={model} today=2025-04-15 {words}", folder)
    job = Grid.from_json(grid.to_json()).jobs[1]
    assert job.option.ready().identity == job.option.identity
    built_in, direct, swept = (
        pricecube.price(option, model, paths=512, today="2025-04-15").price
        for option in (pricecube.Asian(**keys), own(folder, "average", **keys), job.option)
    )
    assert direct == swept == pytest.approx(built_in, rel=1e-9)


def test_today_counts_if_listed_and_past_flows_have_been_paid(folder):
    keys = {"observation_times": [-0.5, 0, 1], "past_fixings": [90]}
    model = pricecube.GBM(volatility=0)
    average = pricecube.price(own(folder, "average", strike=0, **keys), model, paths=10).price
    assert average == pytest.approx((90 + 100 + 100 * math.exp(0.05)) / 3 * math.exp(-0.05))
    assert pricecube.price(own(folder, "flows", **keys), model, paths=10).price == pytest.approx(
        100 + 100 + 200
    )
    with pytest.raises(InputError, match="too few"):
        pricecube.price(own(folder, "average", observation_times=[-0.5, 1]), model)


@pytest.mark.parametrize(
    "words",
    [
        "option=asian,late,any_key",
        "option=asian,declared,average",
        "option=asian,any_key option.start=0.5 option.observation_times=[0.5]",
        "option=asian,average option.start=0.5,3M",
    ],
)
def test_the_printed_configuration_gives_the_same_jobs(words, folder):
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        grid = grid_of(words, folder)
        (folder / "again.yaml").write_text(as_yaml(grid, "local"))
        assert [job.key for job in grid_of("experiment=again", folder).jobs] == [job.key for job in grid.jobs]


def test_a_cube_is_extended_by_a_key_that_its_payoff_lacked(folder):
    grid, catalogue = grid_of("option=average", folder), Catalogue(folder)
    grown = compose_onto(grid, ["option.start=null,6M"], catalogue)[0]
    assert [job.key for job in grown.jobs] == [grid.jobs[0].key, grid_of("option=late", folder).jobs[0].key]
    with pytest.raises(InputError, match=r"option.start would go to your own payoff alone"):
        compose_onto(grown, ["option=named"], catalogue)


def test_an_own_model_takes_cash_dividends_that_its_file_leaves_out():
    (job,) = grid_of("model=cev model.cash_dividends={6M:2}", "examples").jobs
    assert job.model.drops == ((0.5, (2,)),)
