"""Small cubes as a release stored them, each in an archive beside the values that it then opened with.

`python -m tests.release.cubes FOLDER` writes them. Run it only under the release that is to be pinned.
"""

import json
import shutil
import sys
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
}


def described(cube):
    def values(array):
        return (np.where(np.isnan(array), None, array) if array.dtype.kind == "f" else array).tolist()

    variables = sorted(cube.variables.items())
    return {name: {"dims": list(own.dims), "values": values(own.values)} for name, own in variables}


def _record(name, folder, scratch):
    from tests.runner.harness import stopped_run

    def run():
        pricecube.run(SAMPLES[name].overrides, scratch / name, config_dir=scratch / "examples")

    stopped_run(run, merges=5) if name == "unfinished" else run()
    shutil.make_archive(folder / name, "zip", scratch / name)
    variables = described(pricecube.open(scratch / name))
    lines = (f"{json.dumps(name)}: {json.dumps(variable)}" for name, variable in variables.items())
    (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        shutil.copytree(ROOT / "examples", Path(temporary, "examples"))
        for sample in SAMPLES:
            _record(sample, Path(sys.argv[1]), Path(temporary))
