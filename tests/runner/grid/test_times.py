"""Tenors, dates and curves, from the words of a command to the jobs of a grid."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest

import pricecube
from pricecube import InputError
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.compose import compose, compose_onto
from pricecube.grid.grid import Grid
from pricecube.grid.listing import as_yaml
from pricecube.grid.mappings import as_words

CURVE = {0.25: 0.053, 2.0: 0.041}
TODAY = "today=2025-01-31"


def grid_of(*words, folder=None):
    grid = compose(words, Catalogue(folder))[0]
    assert list(grid.jobs)
    return grid


def from_mapping(keys):
    return grid_of(*as_words(keys, Catalogue()))


def extended(grid, *words):
    return compose_onto(Grid.from_json(grid.to_json()), words, Catalogue())[0]


def from_file(folder, text, *words):
    (folder / "trade.yaml").write_text(text)
    return grid_of("experiment=trade", *words, folder=folder)


def day(text):
    return datetime.datetime.fromisoformat(text)


@pytest.mark.parametrize(
    "words",
    [
        ["model.rate={3M:0.053,2Y:0.041}"],
        ["model.rate={ 2y : 0.041, 3m: 0.053, }"],
        ["model.rate={\"3M\": 0.053, '2Y': '0.041'}"],
        ["model.rate='{1/4: 0.053, 2: 41/1000}'"],
        ["model.rate={.25: 5.3e-2, 2.0: 0.041}"],
        ["model.rate={3M:", "0.053,", "2Y:", "0.041}"],  # as a shell splits it, with no quotes
        ["model.rate=3M:0.053", "model.rate=2Y:0.041"],
        ["model.rate.3M=0.053", "model.rate.2y=0.041"],
        ["model.rate.3M=0.053", "model.rate={3M:0.01,2Y:0.041}"],
    ],
)
def test_a_curve_is_read_however_it_is_typed(words):
    assert grid_of(*words).jobs[0].model.rate == CURVE


@pytest.mark.parametrize(
    "text",
    [
        "model: {rate: {3M: 0.053, 2Y: 0.041}}",
        "model: {rate: {3M:0.053,2Y:0.041}}",
        "model.rate:\n  0.25: 0.053\n  2: 0.041",
        "model:\n  rate:\n    1/4: 0.053\n    24M: 0.041",
        "sweep:\n  model:\n    rate: [{3M: 0.053, 2Y: 0.041}]",
        "sweep:\n  model.rate: '{3M: 0.053, 2Y: 0.041},0.05'",
        "hydra: {sweeper: {params: {model.rate: {3M: 0.053, 2Y: 0.041}}}}",
    ],
)
def test_a_curve_in_an_experiment_is_one_value(text, tmp_path):
    assert from_file(tmp_path, text).jobs[0].model.rate == CURVE


def test_files_take_unquoted_dates_and_tenors(tmp_path):
    (tmp_path / "model").mkdir()
    (tmp_path / "model/mine.yaml").write_text(
        "name: gbm\nrate: {1: 0.05, 2: 0.04}\ncash_dividends:\n  1D: 1\n  2025-03-14: 2\n"
    )
    text = "today: 2025-01-31\noption: {maturity: 2025-06-30, observation_times: [1M, 2025-06-30]}"
    (job,) = from_file(tmp_path, text, "model=mine", "option=asian").jobs
    assert job.option.observation_times == (28 / 365, 150 / 365)
    assert job.model.rate == {1: 0.05, 2: 0.04}
    assert job.model.cash_dividends == {1 / 365: 1, 42 / 365: 2}


def test_whole_numbers_still_pick_the_elements_of_a_list(tmp_path):
    text = (
        "defaults: [{override /model: multi_gbm}]\nmodel: {volatilities: {1: 0.3}, dividends: {0: {1: 0.01}}}"
    )
    model = from_file(tmp_path, text, "model.cash_dividends.1={6M:2}").jobs[0].model
    assert (model.volatilities, model.dividends) == ((0.2, 0.3), ({1: 0.01}, 0))
    assert model.drops == ((0.5, (0, 2)),)


def test_python_gives_curves_and_dates_in_its_own_types():
    days = pd.to_datetime(["2025-04-14", "2027-01-31"])
    expected = {73 / 365: 0.053, 2: 0.041}
    for rate in (
        pd.Series([0.053, 0.041], days),
        {days[0].date(): np.float64(0.053), np.datetime64("2027-01-31"): 0.041},
    ):
        grid = from_mapping(
            {"today": datetime.date(2025, 1, 31), "model": {"rate": rate}, "option.maturity": days}
        )
        assert grid.coordinates["maturity"] == list(days)
        assert [job.model.rate for job in grid.jobs] == [expected] * 2
    paid = [{"3M": 1}, None]
    assert len(from_mapping({"model.cash_dividends": paid}).jobs) == 2
    for model in ({"name": "multi_gbm", "cash_dividends": paid}, pricecube.MultiGBM(cash_dividends=paid)):
        (job,) = from_mapping({"model": model}).jobs
        assert job.model.drops == ((0.25, (1, 0)),)


@pytest.mark.parametrize(
    ("words", "labels"),
    [
        ("option.maturity=1Y,2W,18m,3M,0.1", ["2W", "0.1", "3M", "1Y", "18M"]),
        ("option.maturity=2025-9-30,2025-06-30", [day("2025-06-30"), day("2025-09-30")]),
        ("option.maturity=1,2025-06-30,3M", ["3M", "2025-06-30", "1"]),
        ("option.maturity=range(3M,1Y,3M)", ["3M", "6M", "9M"]),
        (
            "option.maturity=range(2025-01-31,2025-04-30,1M)",
            [*map(day, ["2025-01-31", "2025-02-28", "2025-03-31"])],
        ),
        ("option.maturity=1,0.5", [1, 0.5]),
        ("model.rate=0.05,{2Y:0.041,3M:0.053}", ["0.05", "{3M: 0.053, 2Y: 0.041}"]),
        ("model.rate.2Y=0.04,0.05", [0.04, 0.05]),
        ("option=asian option.observation_times=[6M,1Y],null", ["null", "[6M, 1Y]"]),
    ],
)
def test_labels_are_readable_and_in_order(words, labels):
    assert list(grid_of(TODAY, *words.split()).coordinates.values())[-1] == labels


def test_long_curves_get_short_labels_that_differ():
    curves = [{f"{year}Y": 0.04 + bump * (year == 5) for year in range(1, 11)} for bump in (0, 1e-4)]
    first, second = from_mapping({"model.rate": curves}).coordinates["rate"]
    assert first != second
    assert first.startswith("{1Y: 0.04, ..., 10Y: 0.04} #")


def test_paired_keys_follow_their_dates_into_order():
    words = ("today=2025-02-28,2025-01-31", "model.spot=110,100", "pair=[today,model.spot]")
    jobs = grid_of(*words, "option.maturity=2025-03-31").jobs
    assert [(job.model.spot, job.option.maturity) for job in jobs] == [(100, 59 / 365), (110, 31 / 365)]


TRADES = [
    "model.rate={0.25:0.05,1/3:0.05,1e-05:0.04,2:0.04},0.03 model.cash_dividends={0.5:1,2025-03-14:2}",
    "model=multi_gbm model.volatilities=[{3M:0.2,1Y:0.25},0.3] model.dividends.1={1:0.01},0 "
    "option.weights=[1,2]",
    "option=asian option.frequency=monthly,weekly option.maturity=2025-12-31,6M calendar=NYSE "
    "day_count=bus/252",
    "model.rate={3M:0.05} model.rate.2Y=0.04,0.03 model.volatility.1Y=0.3",
    "option=glob(*) model=glob(*) estimator=plain,auto option.maturity=3M model.future=false",
]


@pytest.mark.parametrize("words", TRADES)
def test_a_stored_or_printed_grid_is_the_same_grid(words, tmp_path):
    grid = grid_of(TODAY, *words.split())
    stored = Grid.from_json(grid.to_json())
    assert stored == grid
    for again in (stored, from_file(tmp_path, as_yaml(grid, "local"))):
        assert (again.fingerprint, list(again.distinct_jobs)) == (grid.fingerprint, list(grid.distinct_jobs))
    assert compose_onto(stored, [TODAY, *words.split()], Catalogue())[0] is stored


@pytest.mark.parametrize(
    ("shared", "one", "other"),
    [
        ("option.maturity=0.1,2025-12-31", TODAY, "today=2025-02-03"),
        ("today=2025-01-31,2025-02-03", "option.maturity=3M", "option.maturity=2025-04-30"),
        ("option.maturity=0.1,1", "model.cash_dividends={6M:1}", "model.cash_dividends={6M:2}"),
    ],
)
def test_grids_that_agree_in_their_first_cell_have_different_names(shared, one, other):
    first, second = grid_of(shared, one), grid_of(shared, other)
    assert first.jobs[0].key == second.jobs[0].key
    assert first.fingerprint != second.fingerprint


def test_axes_of_times_and_curves_grow():
    grid = grid_of(TODAY, "option.maturity=2025-06-30,2025-12-31", "model.rate={0.25:0.05,1:0.04}")
    grown = extended(grid, "option.maturity=2025-09-30", "model.rate={1:0.04,1/4:0.05},0.05")
    assert [label.month for label in grown.coordinates["maturity"]] == [6, 9, 12]
    grown = extended(grown, "option.maturity=1M", "today=2025-01-31,2025-01-30")
    assert grid.distinct_jobs.keys() < grown.distinct_jobs.keys()
    assert grown.coordinates["today"] == [day("2025-01-30"), day("2025-01-31")]
    with pytest.raises(InputError, match="today would change"):
        extended(grid, "today=2025-02-03")


def test_a_grid_without_the_later_keys_takes_them():
    fields = json.loads(grid_of("option=asian").to_json())
    later = ("today", "day_count", "calendar", "start", "weights", "cash_dividends", "future")
    for keys in (fields["settings"], fields["option"]["asian"], fields["model"]["gbm"]):
        for name in keys.keys() & later:
            del keys[name]
    old = Grid.from_json(json.dumps(fields))
    assert compose_onto(old, ["seed=0"], Catalogue())[0] is old
    grown = extended(old, TODAY, "model.cash_dividends=null,{2025-03-14:1}", "option.start=null,3M")
    assert len(grown.distinct_jobs) == 4
    assert old.jobs[0].key == grown.jobs[0].key
    with pytest.raises(InputError, match="stored jobs"):
        extended(grid_of("option.maturity=3M"), TODAY)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("option.maturity=1,2025-06-30", "option.maturity=2025-06-30: needs the top-level key `today`"),
        (f"{TODAY} option.maturity=03/04/2025", "option.maturity=03/04/2025: is ambiguous"),
        (f"{TODAY} option.maturity=2025/04/03", "option.maturity=2025/04/03: write a date as"),
        ("today=2025-01-31,2025-07-31 option.maturity=2025-06-30", "before today.*today=2025-07-31"),
        ("today=2025-02-30", "today=2025-02-30: is not a date"),
        ("model.rate={3M:0.05,3M:0.04}", "model.rate=.*3M is given twice"),
        ("model.rate={3M:0.05,0.25:0.04}", "model.rate=.*the same time"),
        ("model.rate={1E:0.05}", "model.rate=1E: must be a number of years"),
        ("model.rate={3M=0.05}", "model.rate=.*write a curve as"),
        ("model.rate={}", "model.rate=.*needs a pillar"),
        ("model.rate=0.05,3M:0.05", "quote it"),
        ("model.rate={3M:5.3,2Y:4.1}", "model.rate=.*percentages"),
        ("model.volatility={3M:0.4,1Y:0.1}", "model.volatility=.*total variance"),
        (
            "model=gbm,heston model.volatility={1Y:0.2}",
            "no meaning for model=heston: its volatility is random",
        ),
        ("model=gbm,cir model.rate.1Y=0.05", "no meaning for model=cir: its rate is random"),
        ("model=multi_gbm model.dividend={1Y:0.02}", "one for each asset, in model.dividends"),
        ("option.maturity=range(3M,2025-06-30,1M)", "a range of times is"),
    ],
)
def test_a_bad_time_is_refused_by_its_key(words, message):
    with pytest.raises(InputError, match=message):
        grid_of(*words.split())


def test_a_file_cannot_give_one_time_twice(tmp_path):
    with pytest.raises(InputError, match=r"1\.0 is set twice"):
        from_file(tmp_path, "model: {rate: {1: 0.05, 1.0: 0.04}}")
