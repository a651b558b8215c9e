import datetime
import json
import shlex
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas
import pytest

import pricecube
from pricecube.cli.main import main
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.compose import compose
from pricecube.grid.mappings import as_words
from tests.runner.harness import assert_same_bits

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.mark.parametrize(
    ("mapping", "words"),
    [
        ({"option.strike": [90, 100], "paths": 1e5}, "option.strike=90,100 paths=100000.0"),
        ({"option.strike": (90,), "paths": [10, 20]}, "option.strike=choice(90) paths=10,20"),
        ({"option.strike": range(90, 111, 10)}, "option.strike=range(90,111,10)"),
        ({"option.strike": "range(1,3)", "seed": np.int32(4)}, "option.strike=range(1,3) seed=4"),
        ({"model.rate": np.linspace(0, 0.1, 3), "seed": {2, 1}}, "model.rate=0.0,0.05,0.1 seed=1,2"),
        ({"model.spot": pandas.Series([1, 2]), "greeks": np.True_}, "model.spot=1,2 greeks=true"),
        ({"option.maturity": ["1/4", Fraction(1, 2)]}, "option.maturity='1/4','1/2'"),
        ({"tolerance": [None, np.float64(0.1)]}, "tolerance=null,0.1"),
        ({"option": {"name": "asian", "steps": [4, 8]}}, "option=asian option.steps=4,8"),
        ({"estimator": ["plain", "sobol+control"]}, "estimator=plain,sobol+control"),
        (
            {"model": pricecube.GBM()},
            "model=gbm model.spot=100.0 model.dividend=0.0 model.cash_dividends=null model.future=false "
            "model.rate=0.05 model.volatility=0.2",
        ),
        ({"greeks": ["delta", "vega"]}, "greeks=[delta,vega]"),
        ({"control": {"variates": ["terminal"]}}, "control.variates=[terminal]"),
        ({"model.spots": range(1, 4)}, "model.spots=[1,2,3]"),
        ({"model.spots": np.array([[1, 2], [3, 4]])}, "model.spots=[1,2],[3,4]"),
        ({"model.spots[0]": [1, 2]}, "model.spots.0=1,2"),
        ({"option.reset_times": [[0.5], [0.25, 0.5]]}, "option.reset_times=[0.5],[0.25,0.5]"),
        ({"model.correlation": [0.1, 0.5]}, "model.correlation=0.1,0.5"),
        ({"model.correlation": [[1, 0], [0, 1]]}, "model.correlation=[[1,0],[0,1]]"),
        ({"pair": ["option.strike", "model.spot"]}, "pair=[option.strike,model.spot]"),
        ({"cluster.directives": ["--a=b"]}, "cluster.directives=['--a=b']"),
        (
            {"history": {"files": Path("1.csv"), "to": datetime.date(2020, 1, 2)}},
            "history.files='1.csv' history.to='2020-01-02'",
        ),
    ],
)
def test_a_mapping_is_the_words_that_one_would_type(mapping, words):
    assert as_words(mapping, Catalogue()) == words.split()


@pytest.mark.parametrize("text", ["a, b (c)", "it's \\", "null", "1e3", "café ${x}"])
def test_text_stays_text(text):
    grid, _ = compose(as_words({"description": text}, Catalogue()), Catalogue())
    assert grid.description == text


def test_an_own_payoffs_key_takes_a_list_if_its_file_gives_it_one(tmp_path):
    (tmp_path / "option").mkdir()
    (tmp_path / "option/mine.yaml").write_text("name: custom\nfile: mine.py\nlevels: [1, 2]\ncap: 3\n")
    words = as_words({"option": "mine", "option.levels": [3, 4], "option.cap": [3, 4]}, Catalogue(tmp_path))
    assert words == ["option=mine", "option.levels=[3,4]", "option.cap=3,4"]


def test_a_long_array_keeps_every_bit():
    strikes = np.linspace(50, 150, 8_000)
    grid, _ = compose(as_words({"option.strike": strikes}, Catalogue()), Catalogue())
    assert grid.coordinates["strike"] == strikes.tolist()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"option.strike": []}, "empty"),
        ({"option.strik": [1, 2]}, "did you mean strike"),
        ({"greeks": ["gama"]}, "did you mean gamma"),
        ({"replicates": [1, 2]}, "cannot be swept"),
        ({"model": "multi_gbm", "model.spots": [-1, 2]}, "must be above 0"),
        ({"option.strike": range(10**12)}, "at most 1,000,000"),
        ("paths=10", "list of strings"),
    ],
)
def test_bad_input_is_refused(overrides, message, tmp_path):
    with pytest.raises(pricecube.InputError, match=message):
        pricecube.run(overrides, tmp_path / "cube")


def test_the_stored_commands_make_the_cube_again(tmp_path, monkeypatch):
    first = {"option.strike": [90, 100], "paths": 1e3, "history": EXAMPLES / "prices.csv"}
    pricecube.run(first, tmp_path / "cube")
    cube = pricecube.resume(tmp_path / "cube", {"option": {"strike": np.array([110.0])}})
    assert cube.strike.values.tolist() == [90, 100, 110]
    (tmp_path / "again").mkdir()
    monkeypatch.chdir(tmp_path / "again")
    for command in json.loads(cube.attrs["commands"]):
        assert main(shlex.split(command)[1:]) == 0
    assert_same_bits(pricecube.open("cube"), cube)
