"""The analysis commands on a cube that was really priced."""

import re
import subprocess
import sys

import pandas as pd
import pytest
import xarray as xr

import pricecube
from pricecube.cli.main import main


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    path = tmp_path_factory.mktemp("analysis") / "cube.zarr"
    sweep = "option=european,asian estimator=plain,conditional paths=1e3,1e4 option.kind=put quote=5.5"
    assert main(["run", *sweep.split(), "cluster.workers=1", "--out", str(path)]) == 0
    return path


@pytest.fixture
def command(cube, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        name, *words = line.split()
        capsys.readouterr()
        assert main([name, str(cube), *words]) == status
        printed = capsys.readouterr()
        return " ".join((printed.err if status else printed.out).split())

    return run


def test_show_selects(command):
    text = command("show option=european paths=1e4")
    assert "2 cells (1 done, 1 not applicable)" in text
    assert "5.573526" in text  # Black and Scholes


def test_convergence_and_compare_draw_on_cells_outside_the_selection(command, cube):
    cells = pricecube.open(cube).sel(option="asian", paths=10_000)
    plain, conditional = cells["stderr"].values
    text = command("convergence option=asian estimator=plain paths=1e3")
    reference = float(re.search(r"(\S+) ± \S+ best estimate", text)[1])
    assert reference == pytest.approx(cells["price"].values[1], abs=conditional / 10)
    compared = command("compare option=asian estimator=conditional")
    reduction = float(re.search(r"\d ± \S+ (\S+)", compared)[1].replace(",", ""))
    assert reduction == float(f"{(plain / conditional) ** 2:.3g}")
    assert "Prices against market quotes" in compared


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("new/a.svg", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_plot_writes_the_format_named(command, tmp_path, name, start):
    command(f"plot --out {name} option=asian --kind paths")
    assert (tmp_path / name).read_bytes().startswith(start)


def test_exports_hold_the_cubes_numbers_and_nothing_added(command, cube):
    stored = pricecube.open(cube)
    command("export --out a.nc")
    exported = xr.load_dataset("a.nc")
    xr.testing.assert_equal(exported["price"], stored["price"])
    assert set(exported) == set(stored)
    command("export --out a.csv estimator=plain")
    prices = pd.read_csv("a.csv")["price"]
    assert prices.tolist() == pytest.approx(stored["price"].sel(estimator="plain").values.ravel(), rel=1e-15)


def test_report_gives_the_command_and_the_selection(command, tmp_path):
    command("report --out a.html option=asian paths=1e4")
    html = (tmp_path / "a.html").read_text("utf-8")
    assert "pricecube run option=european,asian" in html
    assert "selected by option=asian paths=1e4" in html


def test_hedge_prints_and_writes(command):
    text = command("hedge option=european --quantity 1000 --prices 80,120 --drift 0.08")
    assert "80.00 20,000 80,000" in text
    assert "a drift of 0.08 a year" in text
    command("hedge option=european --prices 80 --out a.csv")
    assert pd.read_csv("a.csv")["payoff"][0] == pytest.approx(20)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("show strike=90", "Choose from: estimator, option, paths"),
        ("hedge option=barrier", "Choose from: european, asian"),
        ("plot --out a.gif", ".png, .svg, .pdf"),
        ("report --out a.pdf", ".html"),
        ("export --out a.csv --table boundary", "no exercise boundary"),
    ],
)
def test_mistakes_exit_with_status_2(command, line, message):
    assert message in command(line, status=2)


def test_showing_a_cube_loads_nothing_heavy(cube):
    script = (
        "import sys, pricecube; pricecube.open(sys.argv[1]).pricecube.show();"
        "sys.exit(sorted({'matplotlib', 'numba'} & set(sys.modules)) or None)"
    )
    result = subprocess.run([sys.executable, "-c", script, cube], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
