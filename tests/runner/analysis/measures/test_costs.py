import numpy as np
import pytest

from pricecube.analysis.measures.reference import with_plain
from pricecube.analysis.tables.comparison import estimators_table
from tests.runner.analysis.cubes import PENDING, along, blank, make_cube

PATHS = [10, 1000, 10**4, 10**5, 3 * 10**5]


def timed(paths, **axes):
    """The control has 1/100 of the variance, and costs twice as much a path after 17 ms of set-up."""
    cube = make_cube(
        deviation=along("estimator", [10, 1]),
        seconds_a_path=along("estimator", [3e-8, 6e-8]),
        estimator=["plain", "control"],
        paths=paths,
        **axes,
    )
    cube["solo_seconds"] += along("estimator", [0, 0.017])
    return cube


@pytest.mark.parametrize("count", PATHS)
def test_efficiency_is_that_of_a_long_run_at_every_count(count):
    cube = timed(PATHS)
    cube["solo_seconds"] += 0.002 * np.minimum(cube["paths"] / 16_384, 1)  # a slow first batch
    table = with_plain(cube).sel(paths=count).pricecube.table("estimators")
    assert table["efficiency"].tolist() == pytest.approx([1, 50])
    assert table["path_seconds"].tolist() == pytest.approx([3e-8, 6e-8])
    assert table["setup_seconds"].tolist() == pytest.approx([0, 0.017], abs=1e-5)
    assert table["efficiency_reliable"].all()


def test_the_slope_comes_from_the_counts_that_each_replicate_has_reached():
    cube = blank(timed(PATHS[::-1], replicate=[0, 1]), PENDING, replicate=1, paths=PATHS[2:])
    table = cube.sel(estimator="control").pricecube.table("times")
    assert table["path_seconds"].tolist() == pytest.approx([6e-8] * 5)
    assert table["solo_seconds"].tolist() == pytest.approx([0.017 + 6e-8 * count for count in PATHS[::-1]])


@pytest.mark.parametrize(("paths", "setup"), [([10**5], np.nan), ([10, 100], 0.017)])
def test_a_cube_too_short_to_tell_says_so(paths, setup):
    table = timed(paths).pricecube.table("estimators")
    assert not table["efficiency_reliable"].any()
    assert table["setup_seconds"][1] == pytest.approx(setup, nan_ok=True)
    assert "too short to tell" in " ".join(estimators_table(timed(paths), 10).notes)


def test_times_that_fall_from_one_run_to_the_next_give_no_negative_cost():
    cube = make_cube(seconds_a_path=along("paths", [3e-8, 1e-8]), paths=[10**5, 2 * 10**5])
    table = cube.pricecube.table("times")
    assert table["path_seconds"].tolist() == pytest.approx([1e-8, 1e-8])
    assert not table["cost_reliable"].any()
