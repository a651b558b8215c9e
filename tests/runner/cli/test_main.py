import importlib.metadata
import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from pricecube.cli.completion import complete_override
from pricecube.cli.main import main, parse
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.compose import compose

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "line",
    [
        "run -m -cd own --cfg job seed=1,2 paths=9",
        "run seed=1,2 --multirun paths=9 -c job --config-dir=own",
        "-m -cd own --cfg=job run seed=1,2 paths=9",
        "--multirun seed=1,2 paths=9 -cd own --cfg job",
        "seed=1,2 paths=9 -cd own --cfg job -m",
        "--out cube.zarr seed=1,2 paths=9 -cd own --cfg job",
    ],
)
def test_hydras_flags_go_anywhere(line):
    arguments = parse(line.split())
    assert (arguments.overrides, arguments.config_dir, arguments.cfg) == (
        ["seed=1,2", "paths=9"],
        "own",
        "job",
    )
    assert arguments.parser.prog == "pricecube run"


@pytest.mark.parametrize("line", ["-cd run list", "list -cd run", "-m -cd run resume cube"])
def test_a_folder_is_not_taken_for_the_command(line):
    arguments = parse(line.split())
    assert arguments.config_dir == "run"
    assert arguments.parser.prog != "pricecube run"


@pytest.mark.parametrize("line", ["", "rnu seed=1", "-m", "-m rnu seed=1", "--all show cube seed=1"])
def test_nothing_runs_that_was_not_asked_for(line):
    with pytest.raises(SystemExit, match="2"):
        parse(line.split())


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"pricecube {importlib.metadata.version('pricecube')}\n"


def test_cfg_job_prints_every_key_and_runs_nothing(capsys):
    assert main(["run", "option=asian", "option.strike=90", "model.rate=0,0.1", "--cfg", "job"]) == 0
    printed = yaml.safe_load(capsys.readouterr().out)
    assert {"name": "asian", "strike": 90, "steps": 12}.items() <= printed["option"].items()
    assert (printed["paths"], printed["sweep"]) == (100_000, {"model.rate": [0, 0.1]})
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    "line",
    [
        "experiment=american_two_asset",
        "option=asian,barrier,reset model=glob(*) greeks=true option.strike=${seed} tolerance=1e-5",
        "model=multi_gbm model.spots=[1,2],[3,4] model.spots.0=5 estimator=sobol+control replicates=2",
    ],
)
def test_what_cfg_job_prints_is_an_experiment_for_the_same_cube(line, capsys):
    assert main(["run", *line.split(), "--cfg", "job"]) == 0
    Path("printed.yaml").write_text(capsys.readouterr().out)
    asked, printed = (compose(words, Catalogue("."))[0] for words in (line.split(), ["experiment=printed"]))
    assert printed.fingerprint == asked.fingerprint


def completions(line):
    *words, prefix = line.split(" ")
    return [word for word in complete_override(prefix, parse(words)) if word.startswith(prefix)]


def test_keys_and_names_are_completed():
    assert completions("run model.vol") == ["model.volatilities=", "model.volatility="]
    assert completions("run model=heston model.v") == ["model.v0=", "model.variance_scheme="]
    assert completions("resume cube exercise.up") == ["exercise.upper_bound="]
    assert completions("run option=european,as") == ["option=european,asian"]
    assert completions("run estimator=sobol+cont") == ["estimator=sobol+control"]
    assert complete_override("option=", parse(["run", "-cd", str(EXAMPLES)])).count("option=cliquet") == 1


@pytest.mark.parametrize(
    ("line", "completed"), [("cal", "calibrate "), ("run seed=1 option=as", "option=asian ")]
)
def test_the_command_answers_a_shell(line, completed):
    line = f"pricecube {line}"
    asking = {"_ARGCOMPLETE": "1", "COMP_LINE": line, "COMP_POINT": str(len(line))}
    environment = os.environ | asking | {"_ARGCOMPLETE_STDOUT_FILENAME": "answer"}
    subprocess.run([sys.executable, "-m", "pricecube"], env=environment, check=True)
    assert Path("answer").read_text() == completed
