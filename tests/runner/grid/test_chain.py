"""`chain` in a sweep."""

import hashlib
import json
import shutil
from pathlib import Path

import pytest

import pricecube
from pricecube.grid.catalogue import Catalogue
from pricecube.grid.compose import compose, compose_onto
from pricecube.grid.grid import Grid
from pricecube.grid.listing import as_yaml
from pricecube_pricing.errors import InputError, InputWarning
from tests.pricing.support import SURFACE

EXAMPLES = Path(__file__).parents[3] / "examples"
FILE = EXAMPLES / "chain.csv"
CHAIN = f"chain='{FILE.as_posix()}'"
QUOTED_PUT = ["option.kind=put", "option.strike=90", "option.maturity=2025-12-19"]
BID, ASK = next(
    map(float, line.split(",")[4:]) for line in FILE.read_text().split() if "12-19" in line and ",90," in line
)

pytestmark = pytest.mark.filterwarnings("error::pricecube_pricing.errors.InputWarning")


def grid_of(*words, folder=None):
    return compose(words, Catalogue(folder))[0]


def experiment(folder, text):
    (folder / "experiment").mkdir()
    shutil.copy(FILE, folder / "experiment")
    (folder / "experiment/mine.yaml").write_text(text)
    return "experiment=mine"


@pytest.mark.slow
def test_each_model_prices_a_quote_and_the_cube_records_the_fits(tmp_path):
    words = [CHAIN, "model=local_vol,heston,bates", *QUOTED_PUT, "paths=1e5"]
    cube = pricecube.run(words, tmp_path / "cube.zarr").squeeze()
    assert (abs(cube["price"] - cube["exact"]) < 4 * cube["stderr"]).all()
    assert all(BID <= cube["exact"].sel(model=name) <= ASK for name in ("local_vol", "bates"))
    record = json.loads(cube.attrs["configuration"])["chain"]
    assert (record["file"], record["sha256"]) == ("chain.csv", hashlib.sha256(FILE.read_bytes()).hexdigest())
    alone = pricecube.calibrate(FILE, chain=True, model="heston")
    assert record["fits"]["heston"]["parameters"].items() <= alone.model.items()
    option = pricecube.European(kind="put", strike=90, maturity=351 / 365)
    assert cube["price"].sel(model="heston") == pricecube.price(option, alone.model, paths=1e5).price
    assert pricecube.run(words, tmp_path / "cube.zarr").squeeze().identical(cube)


def test_the_model_is_local_vol_and_its_nodes_go_by_date():
    grid = grid_of(CHAIN, "sensitivities=[surface]")
    assert (list(grid.model), grid.settings["today"]) == (["local_vol"], "2025-01-02")
    assert grid.jobs[0].parameters[0][0].startswith("surface_2025-02-21_")
    assert Grid.from_json(grid.to_json()).jobs[0].key == grid.jobs[0].key


def test_the_command_beats_the_chain_which_beats_an_experiment(tmp_path):
    mine = experiment(tmp_path, "today: 2020-01-01\nmodel: {spot: 5}\nsweep: {model.volatility: '0.1,0.2'}")
    grid = grid_of(mine, CHAIN, "model=gbm", folder=tmp_path)
    assert (grid.cells, grid.model["gbm"]["spot"], grid.settings["today"]) == (1, 100, "2025-01-02")
    assert grid.model["gbm"]["volatility"]["2025-12-19"] == pytest.approx(0.191, abs=1e-3)
    moved = grid_of(CHAIN, "model=gbm", "model.volatility=0.3", "model.spot=90").model["gbm"]
    assert moved == grid.model["gbm"] | {"volatility": 0.3, "spot": 90}


def test_an_experiment_keeps_what_it_sets_beside_its_own_chain(tmp_path):
    mine = experiment(tmp_path, "chain: {file: chain.csv, expiry: 2025-12-19}\nmodel: {name: gbm, spot: 95}")
    model = grid_of(mine, folder=tmp_path).model["gbm"]
    assert (model["spot"], list(model["volatility"])) == (95, ["2025-12-19"])


def test_a_rate_that_is_set_keeps_the_forwards():
    job = grid_of(CHAIN, "model=gbm", "model.rate=0.041", *QUOTED_PUT).jobs[0]
    assert job.model.rate == 0.041
    assert job.model.law(job.option.maturity, "min").forward == pytest.approx(102.433, abs=0.02)


def test_a_curve_is_only_the_fallback(tmp_path):
    (tmp_path / "zero.csv").write_text("tenor,continuous zero rate (%)\n1M,3\n2Y,3\n")
    rates = grid_of(CHAIN, f"curve='{tmp_path.as_posix()}/zero.csv'", "model=gbm").model["gbm"]["rate"]
    assert (rates["2025-02-21"], rates["2025-12-19"]) == pytest.approx((0.03, 0.04), abs=2e-4)


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("model=gbm,sabr", "sabr takes the chain's spot and curves"),
        ("model.dividend=0", "moves the forwards"),
    ],
)
def test_what_leaves_the_quotes_is_warned_of(word, message):
    with pytest.warns(InputWarning, match=message):
        grid_of(CHAIN, "model=gbm", word)


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("chain.spott=1", "did you mean spot"),
        ("day_count=act/365,act/360", "cannot be swept with a chain"),
        ("model=multi_gbm", "has no spot"),
        (f"history='{(EXAMPLES / 'prices.csv').as_posix()}'", "give one of them"),
    ],
)
def test_refusals(word, message):
    with pytest.raises(InputError, match=message):
        grid_of(CHAIN, word)


@pytest.mark.slow
def test_a_model_that_joins_a_cube_is_fitted_to_the_same_file(tmp_path):
    stored, more = Grid.from_json(grid_of(CHAIN, "model=gbm").to_json()), "model=gbm,heston"
    with pytest.raises(InputError, match="add chain=PATH"):
        compose_onto(stored, [more], Catalogue(None))
    (tmp_path / "other.csv").write_bytes(FILE.read_bytes() + b"\n")
    with pytest.raises(InputError, match="differs from the chain"):
        compose_onto(stored, [more, f"chain='{tmp_path.as_posix()}/other.csv'"], Catalogue(None))
    grown, whole = compose_onto(stored, [more, CHAIN], Catalogue(None))[0], grid_of(CHAIN, more)
    assert (grown.distinct_jobs.keys(), grown.chain) == (whole.distinct_jobs.keys(), whole.chain)


@pytest.mark.slow
@pytest.mark.parametrize("models", ["local_vol", "heston,bates"])
def test_the_listing_gives_the_same_prices(models, tmp_path):
    grid = grid_of(CHAIN, f"model={models}", *QUOTED_PUT)
    again = grid_of(experiment(tmp_path, as_yaml(grid, "local")), folder=tmp_path)
    ours, theirs = ([job.option.exact(job.model) for job in own.jobs] for own in (grid, again))
    assert theirs == pytest.approx(ours, rel=1e-4)


def test_a_sweep_goes_on_without_a_surface(tmp_path):
    cube = pricecube.run({"model": ["gbm", "local_vol"], "paths": 100}, tmp_path / "none.zarr").squeeze()
    meanings = cube["status"].attrs["flag_meanings"].split()
    assert [meanings[own] for own in cube["status"].values] == ["done", "not_applicable"]


def test_a_surface_may_be_typed_and_swept():
    flat = "{times:[1Y],strikes:[100],volatilities:[0.2]}"
    grid = grid_of("model=local_vol", f"model.surface={flat},{json.dumps(SURFACE)}")
    assert [job.model.typical_volatilities(1)[0] for job in grid.jobs] == pytest.approx(
        [0.2, 0.203], abs=1e-3
    )
