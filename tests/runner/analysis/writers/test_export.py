import csv
import shutil
import subprocess

import openpyxl
import pandas as pd
import pytest
import xarray as xr

from pricecube_pricing.errors import InputError
from tests.runner.analysis.cubes import PENDING, add_estimate, along, blank, make_cube

AWKWARD = r"[a]_b & 50% $x$ #1 {\input{y}} ~^<>|"


@pytest.fixture
def cube():
    cube = make_cube(price=1 / 3, option=["=1+1", AWKWARD], rate=[-0.01, 0.05], include_spot=[True])
    cube["note"].loc[{"rate": 0.05}] = "@SUM(A1)\r=2"
    add_estimate(cube, "delta", along("asset", [-0.25, 0.5]), 0.01)
    return blank(cube, PENDING, option=AWKWARD, rate=0.05)


def test_csv_is_tidy_exact_and_free_of_formulas(cube, tmp_path):
    cube.pricecube.export(tmp_path / "cube.csv")
    with (tmp_path / "cube.csv").open(newline="") as file:
        first, second, _, pending = csv.DictReader(file)
    assert (first["option"], first["rate"], first["delta_0"]) == ("'=1+1", "-0.01", "-0.25")
    assert float(first["price"]) == 1 / 3
    assert second["note"] == "'@SUM(A1)\r=2"
    assert (pending["option"], pending["status"]) == (AWKWARD, "pending")
    assert {pending[name] for name in ("price", "stderr", "paths_done", "cpu_seconds")} == {""}


def test_parquet_keeps_text_as_it_is(cube, tmp_path):
    cube.pricecube.export(tmp_path / "cube.parquet")
    frame = pd.read_parquet(tmp_path / "cube.parquet")
    assert frame["option"].tolist() == ["=1+1", "=1+1", AWKWARD, AWKWARD]
    assert frame["price"].isna().tolist() == [False, False, False, True]


def test_a_workbook_has_numbers_as_numbers_and_text_as_text(cube, tmp_path):
    cube["reason"].loc[{"rate": 0.05}] = "bell\a"
    cube.pricecube.export(tmp_path / "cube.xlsx")
    headings, *rows = openpyxl.load_workbook(tmp_path / "cube.xlsx")["prices"].iter_rows()
    first, second, _, pending = (
        dict(zip([cell.value for cell in headings], row, strict=True)) for row in rows
    )
    assert (first["option"].value, first["option"].data_type) == ("=1+1", "s")
    assert (first["price"].value, first["delta_0"].value) == (pytest.approx(1 / 3, rel=1e-15), -0.25)
    assert first["interval_reliable"].value is True
    assert second["reason"].value == "bell\ufffd"
    assert (pending["option"].value, pending["price"].value) == (AWKWARD, None)


def test_netcdf_holds_the_cube(cube, tmp_path):
    cube.pricecube.export(tmp_path / "cube.nc")
    stored = xr.load_dataset(tmp_path / "cube.nc")
    for name in ("price", "delta", "status", "note", "interval_reliable"):
        xr.testing.assert_equal(stored[name].transpose(*cube[name].dims), cube[name])
    assert stored.attrs["experiment"] == "trial"


def test_latex_escapes_names(cube, tmp_path):
    cube.pricecube.export(tmp_path / "cube.tex")
    text = (tmp_path / "cube.tex").read_text()
    assert r"{[}a{]}\_b \& 50\% \$x\$ \#1 \{\textbackslash{}input\{y\}\}" in text
    assert r"0.333 $\pm$ 0.020" in text
    assert "pending" in text


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(tmp_path):
    cube = make_cube(
        option=["*", AWKWARD], estimator=["plain", "[b]"], paths=[10, 100, 1000], rate=[-0.01, 0.1]
    )
    cube.pricecube.export(tmp_path / "tables.tex")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}\input{tables}\end{document}"
    )
    subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, check=True, capture_output=True)


@pytest.mark.parametrize(
    ("name", "table", "message"),
    [
        ("cube.xls", None, r"must end in \.csv, \.parquet, \.xlsx, \.nc, \.tex"),
        ("file/cube.csv", None, "cannot be written"),
        ("cube.nc", "orders", "holds the cube itself"),
        ("cube.csv", "order", "did you mean orders"),
    ],
)
def test_bad_requests_are_refused(cube, tmp_path, name, table, message):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=message):
        cube.pricecube.export(tmp_path / name, table)
