"""Small cubes as a release stored them, each in an archive beside the values that it then opened with.

`python -m tests.release.cubes` writes those that are missing. Run it under the release that is to be pinned.
"""

import contextlib
import json
import shutil
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import pricecube

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "tests/data/released"


class Sample(NamedTuple):
    overrides: tuple[str, ...]
    extension: tuple[str, ...]
    format: int = 1


SAMPLES = {
    "greeks": Sample(
        (
            *("option=european,american", "option.kind=put", "option.steps=4", "model=gbm,multi_gbm,merton"),
            *("estimator=plain,auto", "greeks=true", "exercise.training_paths=2000", "paths=500,2000"),
            "exercise.upper_bound=true",
        ),
        ("paths=1000,5000", "option.strike=100,105"),
    ),
    "tolerance": Sample(
        (
            *("option=digital,asian", "estimator=plain,sobol,auto", "model.volatility=0.2,2.5"),
            *("tolerance=0.05", "paths=1e3,2e4"),
        ),
        ("paths=4e4", "model.volatility=0.3"),
    ),
    "own-payoff": Sample(
        ("option=cliquet", "option.local_cap=0.03,0.05", "estimator=plain,sobol+control", "paths=1e3,4e3"),
        ("paths=8e3", "option.local_cap=0.08"),
    ),
    "unfinished": Sample(
        (
            *("option=barrier,asian", "option.steps=252", "model=gbm,merton", "estimator=plain,importance"),
            "paths=1e3,2e5",
        ),
        ("paths=5e3", "seed=0,1"),
    ),
    "book": Sample(
        (
            *("cases=examples/book.csv", "today=2026-01-05", "model=gbm,heston", "sensitivities=true"),
            *("model.rate={3M:0.05,2Y:0.04}", "model.cash_dividends={2026-06-15:1.5}", "paths=500,2000"),
        ),
        ("paths=3000", "seed=0,1"),
        format=2,
    ),
    "design": Sample(
        (
            *("model=rough_bergomi,sabr", "samples=2", "model.rho=interval(-0.9,-0.1)", "paths=1000"),
            *("option.maturity=1,2", "option.strike=90,100,110"),
        ),
        ("paths=2000", "option.strike=120"),
        format=2,
    ),
    "own-levels": Sample(
        ("model=cev", "model.steps_per_year=4", "estimator=plain,sobol", "levels=2", "paths=1000"),
        ("paths=2000", "option.strike=100,105"),
        format=2,
    ),
    "multilevel": Sample(
        ("model=cev", "model.steps_per_year=2", "estimator=multilevel,forward", "tolerance=0.5", "paths=1e5"),
        ("paths=2e5", "option.strike=100,105"),
        format=2,
    ),
    "unfinished-notes": Sample(
        ("option=autocallable,touch", "model=bates,hull_white", "estimator=plain,sobol", "paths=1e3,2e5"),
        ("paths=5e3", "seed=0,1"),
        format=2,
    ),
}


def described(cube):
    def values(array):
        return (np.where(np.isnan(array), None, array) if array.dtype.kind == "f" else array).tolist()

    variables = sorted(cube.variables.items())
    return {name: {"dims": list(own.dims), "values": values(own.values)} for name, own in variables}


def _record(name):
    from tests.runner.harness import stopped_run

    def run():
        pricecube.run(SAMPLES[name].overrides, name, config_dir="examples")

    stopped_run(run, merges=5) if name.startswith("unfinished") else run()
    shutil.make_archive(FOLDER / name, "zip", name)
    variables = described(pricecube.open(name))
    lines = (f"{json.dumps(name)}: {json.dumps(variable)}" for name, variable in variables.items())
    (FOLDER / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary, contextlib.chdir(temporary):
        shutil.copytree(ROOT / "examples", "examples")
        for sample in SAMPLES:
            if not (FOLDER / f"{sample}.zip").exists():
                _record(sample)
