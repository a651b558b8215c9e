import codecs
import json

import pytest

from pricecube import InputError
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.compose import compose
from pricecube.grid.grid import Grid
from pricecube.grid.keys import BASES, complete, kind_of
from pricecube_pricing.specification import names_of

PAIRED = """\
description: "Strikes, each with its own volatility: café"
defaults:
  - override /option: asian
option: {steps: 010, maturity: 1/2}
sweep:
  paths: [1e3, 10]
  option.strike: 90,110
  model.volatility: [0.3, 0.2]
pair: [option.strike, model.volatility]
"""


def grid_of(*overrides, folder=None):
    grid, _ = compose(overrides, Catalogue(folder))
    assert len(grid.jobs) * len(grid.paths) == grid.cells
    return grid


@pytest.fixture
def write(tmp_path):
    def write_file(name, content):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path

    return write_file


def test_defaults():
    grid = grid_of()
    assert grid.coordinates == {"option": ["european"], "estimator": ["plain"], "paths": [100_000]}
    assert (grid.jobs[0].model.name, grid.jobs[0].settings.seed) == ("gbm", 0)


def test_commas_ranges_and_globs_make_one_grid():
    grid = grid_of(
        *("option=glob(d*)", "estimator=plain,control+sobol", "paths=1e4,1e3", "replicates=2"),
        *("model.volatility=range(0.1,0.4,0.1)", "option.maturity=1/4,1", "seed=7"),
    )
    assert grid.coordinates == {
        "option": ["digital", "double_barrier"],
        "estimator": ["plain", "control+sobol"],
        "paths": [1000, 10_000],
        "volatility": [0.1, 0.2, 0.3],
        "maturity": [0.25, 1.0],
        "replicate": [0, 1],
    }
    last = grid.job_at({name: labels[-1] for name, labels in grid.coordinates.items()})
    assert last == grid.jobs[-1]
    assert (last.estimator, last.model.volatility, last.replicate) == ("sobol+control", 0.3, 1)


def test_a_key_that_some_options_lack_repeats_their_cells_but_not_their_work():
    grid = grid_of("option=european,barrier", "option.barrier=80,90,95")
    assert (len(grid.jobs), len(grid.distinct_jobs)) == (6, 4)


def test_dimension_names():
    grid = grid_of(
        "model=multi_gbm,heston",
        "model.volatilities[1]=0.1,0.3",
        "model.rho=0,0.5",
        "model.spots=[9,8],[7,6]",
    )
    assert list(grid.coordinates)[3:] == ["model", "volatilities_1", "model_rho", "spots"]
    assert grid.job_at({"volatilities_1": 0.3, "spots": "[7.0, 6.0]"}).model.volatilities == (0.2, 0.3)
    assert grid_of("option=reset", "option.reset_times.0=1/4,1/2").coordinates["reset_times_0"] == [0.25, 0.5]


def test_one_element_of_a_value_that_stands_for_all_assets():
    grid = grid_of(
        "model=multi_gbm", "model.volatilities.0=0.1", "model.spots=[1,2,3]", "model.volatilities=0.3"
    )
    assert grid.jobs[0].model.volatilities == (0.1, 0.3, 0.3)


def test_a_key_may_follow_another():
    grid = grid_of("model.spot=50,60", "option.strike=${model.spot}")
    assert [job.option.strike for job in grid.jobs] == [50, 60]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_users_experiment_with_paired_keys(write, encoding):
    folder = write("experiment/mine.yaml", PAIRED.replace("\n", " \t\r\n").encode(encoding))
    grid = grid_of("experiment=mine", folder=folder)
    assert grid.description.endswith("café")
    assert list(grid.coordinates) == ["option", "estimator", "paths", "strike"]
    found = [
        (job.option.strike, job.model.volatility, job.option.steps, job.option.maturity) for job in grid.jobs
    ]
    assert found == [(90, 0.3, 10, 0.5), (110, 0.2, 10, 0.5)]


def test_the_command_line_narrows_a_pair(write):
    folder = write("mine.yml", PAIRED)
    assert [
        job.model.volatility for job in grid_of("experiment=mine", "option.strike=110", folder=folder).jobs
    ] == [0.2]
    assert grid_of("experiment=mine", "model.volatility=0.5", folder=folder).coordinates["strike"] == [
        90,
        110,
    ]
    with pytest.raises(InputError, match=r"pairs it with model\.volatility"):
        grid_of("experiment=mine", "option.strike=95", folder=folder)


def test_a_users_files_beat_built_in_ones_inherit_and_join_globs(write):
    write("option/european.yaml", "name: european\nstrike: 77\n")
    write("option/easy.yaml", "defaults: [barrier]\nbarrier: 50\n")
    sweep = "hydra:\n  sweeper:\n    params:\n      option: glob(e*)\n"
    folder = write("experiment/child.yaml", f"defaults: [reset_convergence]\nreplicates: 1\n{sweep}")
    assert grid_of(folder=folder).jobs[0].option.strike == 77
    grid = grid_of("experiment=child", folder=folder)
    assert grid.coordinates["option"] == ["easy", "european"]
    assert (grid.jobs[0].option.barrier, grid.jobs[0].model.spot) == (50, 18.46)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("seed: 1\nseed: 2\n", "line 2: seed is set twice"),
        ("model:\n\tspot: 1\n", "line 2.*tabs"),
        (codecs.encode("seed: 1\ndescription: café\n", "latin-1"), "line 2.*UTF-8"),
        ("seed: !!python/object/apply:os.getpid []", "line 1"),
        ("seed: !!binary aGk=", "not allowed"),
        ("- a\n- b\n", "key: value"),
        ("seed: !!bool x", "not valid YAML"),
        ("# nothing\n", "is empty"),
        ("a: &a [*a]\n", "refers to itself"),
        (
            "option: {include_spot: no}\ndefaults: [{override /option: asian}]",
            "include_spot=no: must be true or false",
        ),
        ("defaults: [{override /option: asain}]", "asain"),
        ("defaults: [mine]", "defaults list"),
        ("model: {spot: '${oc.env:HOME}'}", "may only be a value"),
        ("modle: {spot: 1}", "did you mean model.spot"),
        ("sweep: {option.strike: []}", "empty"),
        pytest.param("#" * 2_000_000, "at most 1,000,000 bytes", id="too large"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(write, content, message):
    with pytest.raises(InputError, match=message):
        grid_of("experiment=mine", folder=write("experiment/mine.yaml", content))


def test_text_is_never_expanded(write, monkeypatch):
    monkeypatch.setenv("SECRET", "hunter2")
    grid = grid_of("experiment=mine", folder=write("mine.yaml", "description: ${oc.env:SECRET} ${"))
    assert json.loads(grid.to_json())["description"] == "${oc.env:SECRET} ${"


def test_the_fingerprint_follows_meaning_alone():
    base = grid_of("option.strike=90,100").fingerprint
    assert (
        grid_of("cluster.workers=1", "option.strike=range(90,101,10)", "model.rate=1/20").fingerprint == base
    )
    changes = ("seed=1", "paths=10", "model.rate=0.04", "option.strike=90", "greeks=true", "estimator=auto")
    assert len({base, *(grid_of("option.strike=90,100", change).fingerprint for change in changes)}) == 7


@pytest.mark.parametrize("experiment", Catalogue().names["experiment"])
def test_each_experiment_composes_and_survives_json(experiment):
    grid = grid_of(f"experiment={experiment}")
    restored = Grid.from_json(grid.to_json())
    assert restored == grid
    if grid.is_sampled:  # a whole design has millions of jobs
        grid = grid_of(f"experiment={experiment}", "samples=2")
        restored = Grid.from_json(grid.to_json())
    assert list(restored.distinct_jobs) == list(grid.distinct_jobs)


@pytest.mark.parametrize("group", BASES)
def test_each_option_and_model_has_a_file_with_its_defaults(group):
    assert Catalogue().names[group] == [name for name in names_of(BASES[group]) if name != "custom"]
    for name in Catalogue().names[group]:
        member = Catalogue().member(group, name)
        assert member.keys() == complete(group, member).keys()
        kind = kind_of(group, {"name": member.pop("name")})
        assert kind.from_mapping(member) == kind()
