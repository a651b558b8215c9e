import json
import math
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray

import pricecube
from pricecube.cli.main import main
from tests.pricing.support import assert_within_error
from tests.reference import case

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("option=asain", "did you mean asian"),
        ("experiment=barier_convergence", "did you mean barrier_convergence"),
        ("estimator=sobol+contrl", "did you mean control"),
        ("model.volatilty=0.3", "did you mean volatility"),
        ("volatility=0.3", "did you mean model.volatility"),
        ("+seeed=1", "did you mean seed"),
        ("cluster.wokers=1", "did you mean workers"),
        ("option.barrier=90", "unknown key for option=european"),
        ("option.kind=cal", "did you mean call"),
        ("control.variates=[terminl]", "did you mean terminal"),
        ("model.volatility=0.1,-0.2", "model.volatility=-0.2: must be at least 0"),
        ("model.spot=nan", "model.spot=nan: must be a finite number"),
        ("model.rate=5%", "0.05 for 5%"),
        ("option.maturity=1/0", "option.maturity=1/0"),
        ("option=reset option.reset_times=[0.5] option.maturity=1,0.25", "after option.maturity"),
        ("option.strike=range(100,90,5)", "empty"),
        ("option=glob(z*)", "empty"),
        ("option.strike=90,90.0", "repeats 90"),
        ("paths=1e3,1000", "repeats 1000"),
        ("option.strike=1,2 option.strike=3,4", "swept twice"),
        ("paths=0", "at least 1"),
        ("paths=10.5", "whole number"),
        ("paths=1e13", "at most"),
        ("seed=-1", "at least 0"),
        ("replicates=1,2", "cannot be swept"),
        ("option=asian option.steps=1e9", "at most 20,000"),
        ("model=heston model.steps_per_year=1e6", "past the limit"),
        ("option.strike=range(0,1e12,1)", "at most 1,000,000 values"),
        ("option.strike=range(1,20000) model.spot=range(1,20000)", "past the limit of 100,000,000"),
        ("option.strike=(", "cannot be read"),
        ("quote.0=1", "not a list"),
        ("paths", "KEY=VALUE"),
        ("option.strike=1,2 model.spot=1,2,3 pair=[option.strike,model.spot]", "equally many"),
        ("--config-dir nowhere", "no such folder"),
    ],
)
def test_bad_input_is_refused_before_any_work(words, message, capsys):
    assert main(["run", *words.split()]) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert (printed.out, list(Path().iterdir())) == ("", [])


def test_percentages_get_a_warning(capsys):
    assert main(["run", "model.rate=5", "model.volatility=0.2,20", "--dry-run"]) == 0
    warned = capsys.readouterr().err
    assert "for 5% write 0.05" in warned
    assert "for 20% write 0.2" in warned


def test_a_dry_run_prints_the_plan_and_writes_nothing(capsys):
    assert main(["run", "--dry-run", "experiment=barrier_convergence"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert {"barrier (2): 9000, 9300", "cells: 144", f"path steps: {12 * 265 * 10**6:,}"} <= set(lines)
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize("name", ["notes.txt", "folder/notes.txt"])
def test_an_out_that_holds_anything_else_is_left_alone(name):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text("mine")
    before = sorted(Path().rglob("*"))
    assert main(["run", "--out", name.partition("/")[0]]) == 2
    assert (sorted(Path().rglob("*")), Path(name).read_text()) == (before, "mine")


def test_list_shows_built_in_and_own_files(capsys):
    assert main(["list", "--config-dir", str(EXAMPLES)]) == 0
    listed = capsys.readouterr().out
    assert all(
        word in listed for word in ("barrier_convergence", "cliquet", "local_cap=0.03", "heston", "sobol")
    )
    assert "cannot be used" not in listed


def test_help_imports_nothing_heavy():
    script = "import sys, pricecube.cli.main as m; m.build_parser(); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.split()
    assert "pricecube.cli.run" in modules
    assert not {"numpy", "numba", "hydra", "xarray", "distributed", "rich"} & set(modules)


def test_a_sweep_from_the_command_to_plain_xarray(capsys):
    words = ["option=european,asian", "estimator=plain,conditional", "paths=1e3,1e4", "option.strike=90,110"]
    assert main(["run", *words, "seed=7", "greeks=[delta]"]) == 0
    (path,) = Path("outputs").iterdir()
    printed = capsys.readouterr()
    assert str(path) in printed.out
    assert "100%" in printed.err
    with warnings.catch_warnings(action="error"):
        cube = xarray.open_zarr(path).load()
    assert cube.price.dims == ("option", "estimator", "paths", "strike")
    assert json.loads(cube.attrs["configuration"])["settings"]["seed"] == 7
    cell = cube.sel(option="asian", estimator="conditional", paths=10_000, strike=110)
    alone = pricecube.price(
        {"name": "asian", "strike": 110}, "gbm", "conditional", 10_000, 7, greeks=["delta"]
    )
    assert (cell.price, cell.stderr, cell.delta) == (alone.price, alone.stderr, alone.delta)
    skipped = cube.sel(option="european", estimator="conditional", paths=1000, strike=90)
    assert cube.status.flag_meanings.split()[int(skipped.status)] == "not_applicable"
    assert np.isnan(skipped.price)
    assert "no conditional form" in str(skipped.reason.values)
    assert main(["run", "seed=8", "--out", str(path)]) == 2
    assert "seed: stored 7, asked 8" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("experiment", "labels", "name"),
    [
        ("barrier_convergence", {"strike": 9500, "barrier": 9300}, "barrier-9500-9300"),
        ("reset_convergence", {"kind": "put", "replicate": 0}, "reset-put"),
        (
            "reset_sensitivity",
            {"kind": "call", "volatility": 0.623847, "reset_times": 183 / 252, "rate": 0.05},
            "reset-call",
        ),
        ("asian_convergence", {}, "asian-put"),
        ("cir_convergence", {"option": "asian"}, "cir-asian-120-24m"),
        ("cir_sensitivity", {"option": "european", "strike": 120, "maturity": 3.75}, "cir-european-120-45m"),
    ],
)
def test_the_studies_price_their_own_contracts(experiment, labels, name):
    cells = pricecube.run([f"experiment={experiment}", "paths=2e4"]).sel(labels)
    for value, error in zip(cells.price.values.flat, cells.stderr.values.flat, strict=True):
        assert_within_error(value, error, case(name)["value"], case(name)["tolerance"])


def test_a_sweep_on_a_price_history_resumes_without_the_file():
    shutil.copy(EXAMPLES / "prices.csv", "it's prices.csv")
    (fitted,) = pricecube.calibrate("it's prices.csv").series
    assert (
        main(
            ["run", "--history", "it's prices.csv", "option.strike=${model.spot}", "paths=100", "--out", "c"]
        )
        == 0
    )
    Path("it's prices.csv").unlink()
    cube = pricecube.resume("c", ["paths=200"])
    model = pricecube.GBM(spot=fitted.spot, volatility=fitted.volatility)
    assert (
        cube.price.sel(paths=200).item()
        == pricecube.price(pricecube.European(strike=fitted.spot), model, paths=200).price
    )
    assert "sha256" in json.dumps(json.loads(cube.attrs["configuration"])["history"])


def test_a_history_on_the_command_line_beats_the_experiments_sweep(capsys):
    assert (
        main(["run", "experiment=american_put", "--history", str(EXAMPLES / "prices.csv"), "--dry-run"]) == 0
    )
    printed = capsys.readouterr()
    assert "model.volatility=0.229" in printed.err
    assert "with quote" in printed.out
    assert "with volatility" not in printed.out


def test_an_experiment_names_its_history_beside_itself():
    shutil.copytree(EXAMPLES, "mine")
    Path("mine/fitted.yaml").write_text(
        "history: {files: [prices.csv], rates: rates.csv}\nmodel: {spot: 101}\npaths: 10"
    )
    model = json.loads(pricecube.run(["experiment=fitted"], config_dir="mine").attrs["configuration"])[
        "model"
    ]["cir"]
    assert model["spot"] == 101
    assert model["volatility"] == pricecube.calibrate("mine/prices.csv").series[0].volatility


def test_a_users_payoff_is_swept_and_fails_only_its_own_cells(capsys):
    Path("option").mkdir()
    Path("option/root.yaml").write_text("name: custom\nfile: root.py\nsteps: 1\npower: 1\n")
    Path("option/root.py").write_text("def payoff(prices, power):\n    return prices[-1] * (1 / power)\n")
    assert (
        main(["run", "option=root", "option.power=0,2", "paths=1e4", "--config-dir", ".", "--out", "c"]) == 1
    )
    Path("option/root.py").write_text("raise SystemExit")
    cube = pricecube.open("c").squeeze()
    assert_within_error(cube.price.sel(power=2).item(), cube.stderr.sel(power=2).item(), 50)
    assert math.isnan(cube.price.sel(power=0))
    assert "(1 / power)" in cube.reason.sel(power=0).item()
    assert main(["resume", "c", "paths=1e5"]) == 2
    assert "has changed" in capsys.readouterr().err
