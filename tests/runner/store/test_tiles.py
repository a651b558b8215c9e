"""A cube of many tiles, too large for memory: here, by limits of a few cells."""

import pickle
import shutil

import numpy as np
import pytest
import xarray
import zarr

import pricecube
from pricecube.cli.main import main
from pricecube.dispatch import plan, status
from pricecube.dispatch.driver import Driver
from pricecube.dispatch.flights import Outcome
from pricecube.store import dataset, shelf, tiles
from pricecube.store.contents import Contents
from pricecube.store.folder import Folder
from tests.runner import harness
from tests.runner.harness import DONE, assert_same_bits, plain_read, undisturbed
from tests.runner.store.damage import flip

GRID = (
    "option=european,digital",
    "option.strike=range(90,95)",
    "model.volatility=0.1,0.2,0.3",
    "paths=100,200",
)


def shrink(patch):
    patch.setattr(tiles, "_MOST_CELLS", 12)
    patch.setattr(dataset, "MOST_IN_MEMORY", 20)
    patch.setattr(status, "_MOST_TO_DERIVE", 20)
    patch.setattr(shelf, "_HELD_BYTES", 0)
    patch.setattr(plan, "_MOST_LEGS", 3 / 16)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    whole, path = undisturbed(*GRID), tmp_path_factory.mktemp("tiled") / "cube"
    with pytest.MonkeyPatch.context() as patch:
        shrink(patch)
        pricecube.run(GRID, path)
    return path, whole


@pytest.fixture
def whole(finished):
    return finished[1]


@pytest.fixture
def path(finished, tmp_path, monkeypatch):
    shrink(monkeypatch)
    return shutil.copytree(finished[0], tmp_path / "cube")


def price_chunks(path):
    return sorted(file for file in path.glob("price/c/**/*") if file.is_file())


def test_it_has_the_cells_of_one_tile_and_is_in_memory_only_up_to_the_limit(path, whole, monkeypatch):
    assert len(price_chunks(path)) == 6
    assert pricecube.open(path).price.chunks is not None
    assert_same_bits(pricecube.open(path).compute(), whole)
    np.testing.assert_array_equal(plain_read(path).price, whole.price)
    monkeypatch.setattr(dataset, "MOST_IN_MEMORY", whole.price.size)
    assert all(isinstance(own.data, np.ndarray) for own in pricecube.open(path).values())


@pytest.mark.parametrize(
    ("words", "chunks", "text"),
    [
        (["status"], 0, "60 of 60 done"),
        (["show"], 0, "60 cells"),
        (["show", "option=digital", "volatility=0.2"], 1, "10 cells"),
    ],
)
def test_a_look_reads_no_checkpoint_and_only_the_prices_chosen(
    path, words, chunks, text, monkeypatch, capsys
):
    read, names = Folder.read_all, set()
    monkeypatch.setattr(
        Folder, "read_all", lambda files, own: names.update(own := list(own)) or read(files, own)
    )
    assert not main([words[0], str(path), *words[1:]])
    assert text in capsys.readouterr().out
    assert not any(name.startswith("journal/bundles") for name in names)
    assert sum(name.startswith("price/c/") for name in names) == chunks


def test_a_stopped_run_goes_on_and_leaves_its_finished_tiles_alone(path, whole):
    shutil.rmtree(path)
    harness.stopped_run(lambda: pricecube.run(GRID, path), 7)
    stopped = pricecube.open(path).compute()
    assert 0 < (stopped.status == DONE).sum() < stopped.status.size
    before = {file: file.stat().st_ino for file in price_chunks(path)}
    assert_same_bits(pricecube.resume(path).compute(), whole)
    kept = sum(file.stat().st_ino == number for file, number in before.items())
    assert 0 < kept == (stopped.status == DONE).all(["paths", "strike"]).sum()


@pytest.mark.parametrize("is_divided", [False, True])
def test_a_tile_is_written_when_it_finishes(path, whole, monkeypatch, is_divided):
    shutil.rmtree(path)
    settle = Driver._settle

    def failing(driver, flight, outcome, has_died):
        task = flight.attempts.task
        if is_divided and task.function == "run_chunk" and len(task.bundle.keys) > 2:
            outcome = Outcome(error=MemoryError())
        settle(driver, flight, outcome, has_died)

    monkeypatch.setattr(Driver, "_settle", failing)
    start, merge, made, done = Contents.__init__, harness.Work._merge, [], []

    def published(work, *arguments):
        merge(work, *arguments)
        made[-1].publish(only_finished=True)
        done.append(int((zarr.open_array(path / "status")[...] == DONE).sum()))

    monkeypatch.setattr(Contents, "__init__", lambda own, *rest: made.append(own) or start(own, *rest))
    monkeypatch.setattr(harness.Work, "_merge", published)
    pricecube.run(GRID, path)
    assert len(set(done)) >= 6
    assert done[-1] == whole.price.size


def test_an_extension_computes_only_what_is_new(path, whole):
    with harness.counted_paths() as paths:
        cube = pricecube.resume(path, ["option.strike=91.5"]).compute()
    assert paths == [200] * 6
    assert (cube.status == DONE).all()
    assert_same_bits(cube.sel(strike=whole.strike), whole)


def test_the_journal_stands_in_for_a_damaged_chunk_and_the_chunks_for_a_lost_journal(path, whole):
    flip(price_chunks(path)[3])
    assert_same_bits(pricecube.open(path).compute(), whole)
    with harness.counted_paths() as paths:
        pricecube.resume(path)
    assert not paths
    shutil.rmtree(path / "journal")
    assert_same_bits(pricecube.open(path).compute(), whole)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_users_write_into_one_chunk_is_shown_and_never_erased(path):
    region = {"option": slice(1, 2), "volatility": slice(2, 3)}
    part = xarray.open_zarr(path)[["price"]].isel(region).compute()
    (part * 0 + 7).drop_vars(list(part.coords)).to_zarr(path, region=region)
    before = harness.snapshot(path)
    with pytest.warns(UserWarning, match="another program"):
        assert (pricecube.open(path).price.isel(region).values == 7).all()
    with pytest.raises(pricecube.InputError):
        pricecube.resume(path, ["option.strike=80"])
    assert harness.snapshot(path) == before


@pytest.mark.parametrize("is_derived", [False, True])
def test_a_lazy_cube_can_be_sent_to_workers_which_never_read_another_shape(path, whole, is_derived):
    if is_derived:
        (path / "price" / "zarr.json").unlink()
    sent = pickle.dumps(pricecube.open(path))
    assert_same_bits(pickle.loads(sent).compute(), whole)
    unread = pickle.dumps(pricecube.open(path))
    pricecube.resume(path, ["option.strike=90.5"])
    with pytest.raises(OSError, match="has changed since it was opened"):
        pickle.loads(unread).compute()


@pytest.mark.parametrize("read", [pricecube.open, xarray.open_zarr])
def test_a_small_part_of_a_lazy_cube_shows_its_prices(path, whole, read, capsys):
    part = {"option": ["digital"], "volatility": [0.2]}
    whole.sel(part).pricecube.show()
    expected = capsys.readouterr().out
    read(path).sel(part).pricecube.show()
    assert capsys.readouterr().out == expected
