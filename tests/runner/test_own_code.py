"""Users' models and estimators in sweeps, from files and as functions."""

import json
import math
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

import pricecube
from pricecube import Custom, InputError
from pricecube.cli.main import main
from pricecube.dispatch.plan import new_bundles
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.compose import compose, compose_onto
from pricecube.grid.grid import Grid
from pricecube.grid.listing import as_yaml
from pricecube.grid.mappings import as_words
from pricecube_pricing.simd import compiler
from tests.blank_images import blank_images
from tests.runner import harness
from tests.runner.harness import DONE, FAILED

EXAMPLES = Path(__file__).parents[2] / "examples"
QUICKLY = {"paths": 1000, "cluster.processes": False}


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(EXAMPLES, "conf")
    Path("conf/estimator/shifted.yaml").write_text("name: custom\nfile: shifted.py\nshift: 1\n")
    Path("conf/estimator/shifted.py").write_text(
        "import numpy as np\ndef transform(z, shift):\n"
        "    return z + shift, np.exp(-(shift * z + shift**2 / 2).sum(axis=(0, 1)))\n"
    )


def grid_of(overrides, stored=None):
    catalogue = Catalogue("conf")
    overrides = overrides.split() if isinstance(overrides, str) else overrides
    words = as_words(overrides, catalogue, stored and stored.members)
    grid = (compose_onto(stored, words, catalogue) if stored else compose(words, catalogue))[0]
    assert Grid.from_json(grid.to_json()) == grid
    return grid


def call(prices, strike):
    return np.maximum(prices[-1] - strike, 0)


def capped(prices, cap):
    return np.minimum(prices[-1], cap)


def walk(price, z, dt, volatility):
    return {"price": price + volatility * np.sqrt(dt) * z[0]}


def control(prices, spot, rate, maturity):
    return prices[-1] - spot * np.exp(rate * maturity)


def test_keys_of_own_members_are_swept_and_others_are_not_repeated():
    grid = grid_of(
        "model=gbm,cev model.function=step,milstein model.beta=0.5,1 "
        "estimator=plain,shifted,sobol+shifted estimator.shift=1,2"
    )
    assert list(grid.coordinates)[3:] == ["model", "function", "beta", "shift"]
    assert len(grid.distinct_jobs) == (1 + 4) * (1 + 2 + 2)
    job = grid.job_at({"model": "cev", "function": "milstein", "estimator": "sobol+shifted", "shift": 2})
    assert (job.model.function, job.estimator, job.own.parameters) == ("milstein", "sobol", (("shift", 2),))
    Path("conf/again.yaml").write_text(as_yaml(grid, "local"))
    assert grid_of("experiment=again").distinct_jobs.keys() == grid.distinct_jobs.keys()


def test_a_job_is_named_by_its_code_and_not_by_its_neighbours():
    alone, beside = (grid_of(f"model={labels} model.spot=90") for labels in ("cev", "gbm,cev"))
    assert alone.job_at({}).model.replace().identity == beside.job_at({"model": "cev"}).model.identity
    for group, label in (("model", "cev"), ("estimator", "forward")):
        before, file = grid_of(f"{group}={label}"), Path(f"conf/{group}/{label}.py")
        file.write_text(f"{file.read_text()}# edited\n")
        after = grid_of(f"{group}={label}")
        assert before.fingerprint != after.fingerprint
        assert before.distinct_jobs.keys().isdisjoint(after.distinct_jobs)


def test_a_quoted_number_is_a_number():
    quoted = grid_of("model=cev model.spot='100' model.beta='0.5'")
    assert quoted.distinct_jobs.keys() == grid_of("model=cev").distinct_jobs.keys()


def test_work_is_planned_without_the_users_code():
    """As `status` does for an unfinished cube."""
    grid = grid_of("option=glob(*,exclude=cliquet) model=cev estimator=auto,importance,forward greeks=true")
    shutil.rmtree("conf")
    jobs = grid.distinct_jobs
    assert sum(len(bundle.keys) for bundle in new_bundles(jobs, jobs.with_work(jobs.first), 1000)) == len(
        jobs
    )
    assert {job.numerics for job in jobs.values()} == {2}


def test_one_of_several_files_may_move():
    stored = grid_of("estimator=forward,shifted")
    shutil.move("conf/estimator/forward.py", "moved.py")
    grid = grid_of("estimator.file=moved.py estimator=forward+sobol", stored)
    files = [Path(keys["file"]).name for keys in grid.own_estimator.values()]
    assert files == ["moved.py", "shifted.py", "moved.py"]
    with pytest.raises(InputError, match="has changed"):
        grid_of("estimator.file=conf/model/cev.py", stored)


@pytest.mark.parametrize(
    ("overrides", "dimension", "labels"),
    [
        ({"option.function": call}, "option", ["custom"]),
        ({"option": call}, "option", ["call"]),
        ({"option": {"name": "mine", "function": call}}, "option", ["mine"]),
        ({"option": [call, capped, "asian"], "option.cap": 1}, "option", ["call", "capped", "asian"]),
        ({"option": Custom(capped), "option.cap": [1, 2]}, "cap", [1, 2]),
        ({"option": [Custom(capped, cap=1), Custom(capped, cap=2)]}, "option", ["capped", "capped2"]),
        ({"model": "bachelier", "model.function": ["step", walk]}, "function", ["step", "walk"]),
        ({"model": ["gbm", Custom(walk, spot=1, rate=0, volatility=1)]}, "model", ["gbm", "custom"]),
        (
            {"estimator": ["control", control, "custom+sobol"]},
            "estimator",
            ["control", "custom", "custom+sobol"],
        ),
        ({"estimator": {"name": "mine+sobol", "control": control}}, "estimator", ["mine+sobol"]),
        ({"estimator": ["plain", "custom"], "estimator.control": control}, "estimator", ["plain", "custom"]),
        ({"option": Custom(file="conf/option/cliquet.py", notional=[1, 2])}, "option", ["custom"]),
    ],
)
def test_the_spellings_of_a_function_in_a_sweep(overrides, dimension, labels):
    grid = grid_of(overrides)
    assert grid.coordinates[dimension] == labels
    assert len(grid.distinct_jobs) == grid.cells == len(labels)
    assert grid_of(overrides, grid) is grid


def test_a_member_added_later_keeps_its_own_function():
    stored = grid_of({"option.function": call})
    grid = grid_of({"option": [Custom(capped, name="low", cap=1), "cliquet"]}, stored)
    functions = [keys["function"].partition("@")[0] for keys in grid.option.values()]
    assert functions == ["call", "capped", "payoff"]
    with pytest.raises(InputError, match="cap would change"):
        grid_of({"option": [Custom(capped, name="low", cap=2)]}, grid)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("estimator=forward+shifted", "joins two"),
        ("estimator=forward+auto", "stand alone"),
        ("estimator=forwards+sobol", "did you mean forward"),
        ("estimator.shift=1", "only your own estimator"),
        ("estimator=shifted estimator.shfit=1", "did you mean shift"),
        ("model=cev model.file=a.py,b.py", "cannot be swept"),
        ("model=custom", "model.file"),
        ({"option": "asian", "option.function": call}, "unknown key"),
        ({"option": ["asian", {"name": "barrier"}]}, "must hold your own"),
    ],
)
def test_bad_input_is_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        grid_of(overrides)


def test_a_cube_is_extended_and_read_without_running_any_code(capsys):
    first = {"model": ["gbm", "bachelier"], "estimator": ["plain", "forward"], **QUICKLY}
    pricecube.run(first, "cube", config_dir="conf")
    more = {"estimator": ["forward+antithetic", "auto"], "paths": 2000}
    cube = pricecube.resume("cube", QUICKLY | more).sel(paths=2000, option="european")
    alone = pricecube.price(
        "european", "gbm", Custom(file="conf/estimator/forward.py", name="custom+antithetic"), 2000
    )
    assert cube.price.sel(model="gbm", estimator="forward+antithetic") == alone.price
    own = cube.sel(model="bachelier")
    assert own.status.values.tolist() == [DONE, FAILED, FAILED, DONE]  # a futures price has no drift
    assert "must have mean 0" in own.reason.values[1]
    assert abs(own.price[0] - 20 * math.exp(-0.05) / math.sqrt(2 * math.pi)) < 4 * own.stderr[0]

    shutil.move("conf", "gone")  # so that to load either file is an error
    with blank_images():
        for words in ("status", "resume", "show", "compare", "export --out a.csv", "report --out a.html"):
            command, *rest = words.split()
            assert main([command, "cube", *rest]) == (command == "resume")
    printed = capsys.readouterr()
    assert "forward+antithetic" in printed.out
    assert "error" not in printed.err
    assert "a report never does" in Path("a.html").read_text()
    for words in (["resume", "cube", "paths=3000"], ["hedge", "cube", "model=bachelier"]):
        assert main(words) == 2
        assert "model.file=" in capsys.readouterr().err


def test_resume_asks_for_a_function_again():
    def payoff(prices):
        return np.maximum(prices[-1] - strike, 0)

    strike = 100
    cube = pricecube.run({"option.function": payoff, "option.steps": 1, **QUICKLY}, "cube")
    (tag,) = (keys["function"] for keys in json.loads(cube.attrs["configuration"])["option"].values())
    assert tag.startswith("payoff@")
    assert pricecube.resume("cube").price.equals(cube.price)
    with pytest.raises(InputError, match=r'Give it again.*"option.function": payoff'):
        pricecube.resume("cube", {"paths": 2000})
    strike = 90
    with pytest.raises(InputError, match=f"was priced with {tag}"):
        pricecube.resume("cube", {"paths": 2000, "option.function": payoff})
    assert pricecube.open("cube").price.equals(cube.price)
    assert not any(b"maximum" in content for _, content in harness.snapshot(Path("cube")).values())
    strike = 100
    cube = pricecube.resume("cube", QUICKLY | {"paths": 2000, "option.function": payoff})
    expected = [pricecube.price("european", "gbm", paths=count).price for count in (1000, 2000)]
    assert cube.price.values.ravel() == pytest.approx(expected)


def test_a_step_is_compiled_once_for_a_sweep():
    compiler._generated.cache_clear()
    sweep = {"model": "cev", "model.beta": [0.5, 0.6, 1], "model.steps_per_year": [2, 3], **QUICKLY}
    cube = pricecube.run(sweep | {"option.maturity": [1, 2]}, "cube", config_dir="conf")
    assert (cube.status == DONE).all()
    assert compiler._generated.cache_info().misses == 1


def test_a_warning_comes_once_a_run():
    def payoff(prices, strike):
        return np.sort(prices, axis=0)[1] - strike

    with warnings.catch_warnings(record=True, action="always") as caught:
        sweep = {"option": payoff, "option.strike": [90, 100], "option.steps": [2, 3], **QUICKLY}
        pricecube.run(sweep, "cube")
    (message,) = (str(own.message) for own in caught if "runs as NumPy" in str(own.message))
    assert "np.sort(prices, axis=0)" in message


NOTEBOOK = """
import sys
import numpy as np
import pricecube
import helpers  # beside this file, where workers do not look

def scheme(beta):
    def step(price, z, dt, rate):
        return {"price": helpers.floored(price + rate * price * dt + 2 * price**beta * np.sqrt(dt) * z[0])}
    return step

sweep = {
    "option": pricecube.Custom(lambda prices, strike: helpers.floored(prices.mean(axis=0) - strike)),
    "option.strike": [90, 100],
    "model": {"name": "custom", "step": scheme(0.5), "spot": 100, "rate": 0.05, "steps_per_year": 600},
    "estimator": ["plain", pricecube.Custom(control=lambda z: z[0].sum(axis=0))],
    "paths": [1e3, 1e6],
}
getattr(pricecube, sys.argv[1])(**{"out" if sys.argv[1] == "run" else "path": sys.argv[2]}, overrides=sweep)
"""


@pytest.mark.slow
def test_functions_reach_worker_processes_and_survive_a_kill():
    Path("book").mkdir()
    Path("book/notebook.py").write_text(NOTEBOOK)
    Path("book/helpers.py").write_text("import numpy as np\ndef floored(x):\n    return np.maximum(x, 0)\n")

    def is_under_way():
        try:
            return (pricecube.open("killed").paths_done > 0).any()
        except InputError:
            return False

    with harness.python("book/notebook.py", "run", "killed") as child:
        harness.until(lambda: child.poll() is not None or is_under_way())
        assert child.poll() is None, child.output
    assert (pricecube.open("killed").status != DONE).any()
    with harness.command("resume", "killed") as child:
        assert (child.finish(), "Give it again" in child.output) == (2, True)
    for words in (("resume", "killed"), ("run", "whole")):
        with harness.python("book/notebook.py", *words) as child:
            assert child.finish() == 0, child.output
    assert (pricecube.open("whole").status == DONE).all()
    harness.assert_same_bits(pricecube.open("killed"), pricecube.open("whole"))
