"""Sampled designs: `samples=N` with keys given as intervals."""

import numpy as np
import pytest
from scipy.stats import qmc

import pricecube
from pricecube import InputError
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.compose import compose, compose_onto
from pricecube.grid.grid import Grid
from pricecube.grid.listing import as_yaml

DRAWN = ("model.volatility=interval(0.1,0.4)", "option.strike=tag(log,interval(10,1000))")


def grid_of(*words, folder=None):
    return compose(words, Catalogue(folder))[0]


def extended(grid, *words):
    return compose_onto(Grid.from_json(grid.to_json()), words, Catalogue())[0]


def test_each_key_is_stratified_on_its_own_scale_and_the_pair_is_a_net():
    drawn = grid_of("samples=256", *DRAWN).swept
    points = np.column_stack(
        [(np.array(drawn["model.volatility"]) - 0.1) / 0.3, np.log10(drawn["option.strike"]) / 2 - 0.5]
    )
    for boxes in ((256, 1), (1, 256), (16, 16), (4, 64)):
        assert (np.histogram2d(*points.T, boxes, [(0, 1), (0, 1)])[0] == 1).all()
    assert qmc.discrepancy(points) < 2 * qmc.discrepancy(qmc.Sobol(2, seed=1).random(256))


def test_the_design_follows_the_seed_but_not_the_order_of_the_words_or_the_count():
    few = grid_of("samples=5", *DRAWN)
    many = grid_of(*DRAWN[::-1], "samples=37").swept
    assert few.swept == {key: values[:5] for key, values in many.items()}
    assert extended(few, "samples=37").swept == many
    assert extended(few, "samples=3", *DRAWN).fingerprint == few.fingerprint
    assert not {*grid_of("samples=5", "seed=1", *DRAWN).swept["option.strike"]} & {*many["option.strike"]}


def test_a_stored_design_is_short_and_keeps_its_values():
    grid = grid_of("samples=20000", *DRAWN)
    assert len(grid.to_json()) < 3000
    assert Grid.from_json(grid.to_json()) == grid
    assert grid.axes[0].rows[1] == (1, 0.14121768303448337, 21.76951151570844)  # stored cubes draw them again


def test_a_whole_key_takes_each_value_between_its_bounds_equally_often():
    for interval in ("interval(1,4)", "int(interval(1,4))"):
        steps = grid_of("option=asian", "samples=16", f"option.steps={interval}").swept["option.steps"]
        assert np.bincount(steps).tolist() == [0, 4, 4, 4, 4]


def test_an_experiment_may_hold_a_design_and_cfg_writes_it_back(tmp_path):
    text = "samples: 6\nmodel: {volatility: 'interval(0.1,0.4)'}\nsweep:\n  option.maturity: 1,2\n"
    (tmp_path / "mine.yaml").write_text(f"{text}  option.strike: tag(log, interval(10, 1000))\n")
    grid = grid_of("experiment=mine", folder=tmp_path)
    assert grid.fingerprint == grid_of("samples=6", *DRAWN, "option.maturity=1,2").fingerprint
    (tmp_path / "again.yaml").write_text(as_yaml(grid, "local"))
    assert grid_of("experiment=again", folder=tmp_path).distinct_jobs.keys() == grid.distinct_jobs.keys()
    fixed = grid_of("experiment=mine", "model.volatility=0.2", "option.strike=90", folder=tmp_path)
    assert "sample" not in fixed.coordinates


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (DRAWN, "give samples=N"),
        (["samples=4"], "keys to draw"),
        (["samples=0", *DRAWN], "at least 1"),
        (["samples=1e9", *DRAWN], "at most"),
        (["samples=4,8", *DRAWN], "cannot be swept"),
        (["samples=4", "paths=interval(10,20)"], "cannot be drawn"),
        (["samples=4", "model.spot=interval(2,1)"], "below its end"),
        (["samples=4", "model.spot=interval(1,inf)"], "finite"),
        (["samples=4", "model.rate=tag(log,interval(0,1))"], "above 0"),
        (["samples=4", "model.spot=1,interval(2,3)"], "model.spot"),
        (["samples=4", "model.spots=[1,interval(2,3)]"], "whole value"),
        (["samples=4", "model.volatilty=interval(2,3)"], "did you mean volatility"),
        (["samples=4", "option=asian", "option.steps=interval(1,2.5)"], "whole bounds"),
        (["samples=4", "model.volatility=interval(-2,-1)"], "no sample can be priced"),
    ],
)
def test_a_bad_design_is_refused(words, message, tmp_path):
    with pytest.raises(InputError, match=message):
        pricecube.run(words, tmp_path / "cube.zarr")
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("word", ["model.volatility=interval(0.1,0.5)", "model.volatility=0.3"])
def test_a_stored_design_cannot_be_changed(word):
    with pytest.raises(InputError, match="change this cube's design"):
        extended(grid_of("samples=4", *DRAWN), word)


def test_samples_cross_with_axes_fail_alone_and_are_extended(tmp_path):
    keys = {"model.volatility": "interval(-0.4,0.4)", "option.strike": [90, 110], "paths": 256}
    few = pricecube.run(keys | {"samples": 4}, tmp_path / "cube.zarr")
    cube = pricecube.run(keys | {"samples": 8}, tmp_path / "cube.zarr").squeeze()
    assert cube.price.dims == ("sample", "strike")
    assert cube.cpu_seconds[:4].equals(few.squeeze().cpu_seconds)
    assert ((cube.status == 4) == (cube.volatility < 0)).all()
    for sample in cube["sample"].values:
        cell = cube.sel(sample=sample, strike=110)
        if cell.volatility < 0:
            assert "model.volatility" in cell.reason.item()
        else:
            model = pricecube.GBM(volatility=cell.volatility.item())
            assert cell.price == pricecube.price(pricecube.European(strike=110), model, paths=256).price
    assert pricecube.resume(tmp_path / "cube.zarr").squeeze().price.equals(cube.price)
