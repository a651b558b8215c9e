"""Runs the code blocks of the README and of every page in docs/, so that they cannot go stale.

Each page is followed from top to bottom, in a scratch folder of its own that holds `examples/`. New pages and
blocks are found by themselves. Try one page with `pytest tests/docs -k store`.

Shell blocks (`console`, `sh`, or indented)
- `pricecube` commands run in this process, and must succeed, unless the output shown starts with `error`.
  Other programs are not run, but the module of a `python -m` must exist.
- After a `$ ` command, each line shown must be part of a printed line. Spacing is free, and lines, columns
  and footnote marks may be left out. Where numbers may improve or are timed (`output.py` lists those), only
  the words must match, and each `price ± error` within four errors.
- `PATH`, or a cube that the page never made, is a small sample: a European call at three strikes.
- A sweep on another cluster, at a URL, of 1e8 paths or of over 4e9 path steps gets `--dry-run`. A URL is
  replaced by a folder, and nothing may connect beyond this machine.
- Only the flags are checked if a command has another placeholder (`FILE`, `NAME`, `...`), names a file of the
  reader's own, or needs the result of a command that was not run.

`python` blocks share their variables within a page, and `pricecube` is imported. A comment that holds only
numbers, after an expression or a `print`, must be right to 1%. A block with a client, a cluster, a URL, 1e8
paths or a file of the reader's own is not run, but its calls must fit pricecube's signatures. A block of
classes alone is an excerpt of source, whose names must exist in the source.

A `python` or `yaml` block whose first line is `# folder/name.py` or `.yaml` is saved as that file, and must
agree with the repository's file of that name, if there is one. YAML must pass `--dry-run` as a member of its
folder's group or, if it has no name, of some group.

Figures are built, but rendered only in the slow tests.

To keep any other block from running, put `<!-- not run: the reason -->` and a blank line before it.
"""

import ipaddress
import os
import socket
from unittest import mock

import pytest

import pricecube
from tests.blank_images import blank_images
from tests.docs import pages
from tests.docs.reader import Reader

SLOW_PAGES = ("docs/chains.md",)  # followed only with their figures


@pytest.fixture(scope="module")
def sample_cube(tmp_path_factory):
    path = tmp_path_factory.mktemp("sample") / "sample.zarr"
    pricecube.run(["option.strike=90,100,110", "paths=1e3,1e4"], path)
    return path


def is_loopback(host):
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@pytest.fixture
def reader(sample_cube, tmp_path, monkeypatch):
    connect = socket.socket.connect

    def connect_on_loopback(self, address):
        if isinstance(address, tuple) and not is_loopback(address[0]):
            raise PermissionError(f"a snippet may not connect to {address[0]}")
        return connect(self, address)

    monkeypatch.setattr(socket.socket, "connect", connect_on_loopback)
    monkeypatch.chdir(tmp_path)
    with mock.patch.dict(os.environ, COLUMNS="120"):
        yield Reader(sample_cube)


@pytest.mark.parametrize("page", [page for page in pages.PAGES if page not in SLOW_PAGES])
def test_a_page_can_be_followed(page, reader):
    with blank_images():
        reader.follow(page, pages.read(page))


@pytest.mark.slow
@pytest.mark.parametrize("page", pages.PAGES)
def test_a_page_can_be_followed_with_its_figures(page, reader):
    reader.follow(page, pages.read(page))


PUT = "console\n$ pricecube run option.kind=put"


@pytest.mark.parametrize(
    ("block", "complaint"),
    [
        ("console\n$ pricecube run option.strik=1", "exit status 2"),
        ("console\n$ pricecube run seed=1\nerror: no", "exit status 0"),
        ("sh\npricecube show FILE --everything", "--everything"),
        ("sh\npricecube calibrate examples/gone.csv", "gone.csv"),
        ("sh\npricecube run cluster=slurm cluster.coors=2", "coors"),
        ("sh\npython -m tests.gone", "tests.gone"),
        (f"{PUT}\n5.533 ± 0.027", "the page shows"),
        (f"{PUT} estimator=auto\n5.6 ± 0.001", "the page shows"),
        ("python\npricecube.price('european', 'gbm').exact  # 11.45", "Not equal"),
        ("python\npricecube.run(['paths=1e10'], klient=None)", "klient"),
        ("python\nclass Mine(Optoin): ...", "Optoin"),
        ("yaml\nsweep: {option.strik: '1,2'}", "strik"),
        ("yaml\n# mine/model/wild.yaml\nname: gbm\nvol: 1", "vol"),
        ("yaml\n# examples/option/cliquet.yaml\nname: custom", "differs"),
    ],
)
def test_a_stale_block_is_noticed(block, complaint, reader):
    with pytest.raises((AssertionError, TypeError), match=complaint):
        reader.follow("page", f"```{block}\n```\n")
