"""Every release must open the sample of format 1 whole. Never write it again once format 1 is released.

It came from `python -m tests.runner.store.test_format`.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import pricecube
from tests.release.cubes import described
from tests.runner.harness import DONE, plain_read, snapshot

SAMPLE = Path(__file__).parents[2] / "data/format-1.zarr"
EXPECTED = SAMPLE.with_suffix(".json")
OVERRIDES = (
    *("option=european,american", "option.kind=put", "option.steps=4", "exercise.training_paths=2000"),
    *("option.strike=95,105", "model.volatility=0.25,0.2", "pair=[option.strike,model.volatility]"),
    *("estimator=plain,conditional,sobol", "greeks=[delta,vega]", "tolerance=0.2", "paths=1e3,2e4"),
)
# These follow from the stored moments alone. The rest also depend on how a release judges an interval.
FROM_MOMENTS = (
    "price",
    "stderr",
    "paths_done",
    "status",
    "exact",
    "delta",
    "vega_stderr",
    "exercise_boundary",
)


@pytest.fixture
def expected():
    return json.loads(EXPECTED.read_text())


@pytest.mark.parametrize("read", [pricecube.open, plain_read])
def test_the_sample_opens_whole(read, expected):
    before = snapshot(SAMPLE)
    cube = read(SAMPLE)
    assert described(cube) == expected
    assert cube.attrs["format_version"] == 1
    assert snapshot(SAMPLE) == before


def test_its_journal_alone_gives_the_same_values(tmp_path, expected):
    shutil.copytree(SAMPLE / "journal", tmp_path / "journal")
    cube = described(pricecube.open(tmp_path))
    for name in FROM_MOMENTS:
        assert cube[name]["dims"] == expected[name]["dims"]
        found, wanted = (np.array(source[name]["values"], dtype=float) for source in (cube, expected))
        np.testing.assert_allclose(found, wanted, rtol=1e-12, err_msg=name)


def test_it_is_left_alone_until_it_is_extended_and_then_takes_the_new_format(tmp_path):
    path = shutil.copytree(SAMPLE, tmp_path / "cube")
    old, before = pricecube.open(path), snapshot(path)
    pricecube.resume(path)
    assert snapshot(path) == before
    pricecube.resume(path, ["paths=3e4"])
    for cube in (pricecube.open(path), plain_read(path)):
        assert cube.attrs["format_version"] == 2
        assert (cube.status >= DONE).all()
        for name in ("price", "delta"):
            np.testing.assert_array_equal(cube[name].sel(paths=old.paths), old[name])


if __name__ == "__main__":
    shutil.rmtree(SAMPLE, ignore_errors=True)
    variables = described(pricecube.run(OVERRIDES, SAMPLE))
    lines = (f"{json.dumps(name)}: {json.dumps(variable)}" for name, variable in variables.items())
    EXPECTED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
