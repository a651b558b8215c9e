"""Sensitivities in tables, exports and figures."""

import numpy as np
import pandas as pd
import pytest

from pricecube_pricing.errors import InputError
from tests.runner.analysis.cubes import add_estimate, along, make_cube

LABELS = ["spot", "rate_3M", "rate_1Y", "kappa"]


@pytest.fixture
def cube():
    """Each value is its parameter's place, plus strike / 1000. gbm has no kappa, and rate_3M is doubtful."""
    cube = make_cube(model=["gbm", "heston"], strike=[90, 110], replicate=[0, 1, 2, 3])
    cube.coords["parameter"] = np.array(LABELS, dtype=object)
    values = along("parameter", [1, 2, 3, 4]) + cube.strike / 1000
    add_estimate(cube, "sensitivity", values.where((cube.model != "gbm") | (cube.parameter != "kappa")), 0.02)
    return cube.assign(sensitivity_reliable=cube.sensitivity.notnull() & (cube.parameter != "rate_3M"))


def shown(cube, capsys):
    cube.pricecube.show()
    return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]


def test_show_pools_replicates_and_marks_doubt(cube, capsys):
    lines = shown(cube, capsys)
    assert "110 rate_3M 2.110 ± 0.010 * 2.110 ± 0.010 *" in lines
    assert "90 kappa - 4.090 ± 0.010" in lines
    assert not any("kappa" in line for line in shown(cube.sel(model="gbm"), capsys))


def test_one_parameter_can_be_selected_even_without_its_error(cube, capsys):
    one = cube.sel(parameter="rate_1Y", strike=90, model="gbm")
    assert "rate_1Y 3.090 ± 0.010" in shown(one, capsys)
    assert "rate_1Y 3.09 *" in shown(one.drop_vars(["sensitivity_stderr", "sensitivity_reliable"]), capsys)


def test_a_long_table_is_cut_and_says_so(capsys):
    cube = make_cube(paths=[10, 100])
    cube.coords["parameter"] = np.array([f"spots_{asset}" for asset in range(150)], dtype=object)
    text = " ".join(shown(add_estimate(cube, "sensitivity", along("parameter", range(150)), 1), capsys))
    assert "the first 100 of 150 rows" in text
    assert ("spots_99 99.0" in text, "spots_100" in text) == (True, False)


def test_exports_hold_them_as_rows_or_as_columns(cube, tmp_path):
    cube.pricecube.export(tmp_path / "long.parquet", "sensitivities")
    long = pd.read_parquet(tmp_path / "long.parquet").query("replicate == 0 and strike == 110")
    np.testing.assert_allclose(long["sensitivity"], [1.11, 2.11, 3.11, np.nan, 1.11, 2.11, 3.11, 4.11])
    assert long["sensitivity_reliable"].tolist()[:4] == [True, False, True, pd.NA]
    cube.pricecube.export(tmp_path / "wide.csv")
    wide = pd.read_csv(tmp_path / "wide.csv").query("replicate == 0 and strike == 110")
    np.testing.assert_allclose(wide["sensitivity_kappa"], [np.nan, 4.11])
    np.testing.assert_allclose(wide["sensitivity_rate_3M_stderr"], 0.02)
    cube.pricecube.export(tmp_path / "tables.tex")
    assert r"rate\_1Y" in (tmp_path / "tables.tex").read_text()


def test_the_ladder_has_a_bar_for_each_pillar_and_hollow_ones_for_doubt(cube):
    curve, others = cube.sel(strike=110, model="heston").pricecube.plot().axes
    assert (curve.get_title(), [tick.get_text() for tick in curve.get_xticklabels()]) == (
        "rate",
        ["3M", "1Y"],
    )
    np.testing.assert_allclose([bar.get_height() for bar in curve.patches], [2.11, 3.11])
    assert [bar.get_facecolor() == (1, 1, 1, 1) for bar in curve.patches] == [True, False]
    assert [tick.get_text() for tick in others.get_xticklabels()] == ["spot", "kappa"]


def test_each_parameter_can_be_drawn_along_a_key(cube):
    *_, kappa = cube.sel(model="heston").pricecube.plot("ladder", x="strike").axes
    assert kappa.get_ylabel() == "d price / d kappa"
    np.testing.assert_allclose(kappa.lines[0].get_xydata(), [[90, 4.09], [110, 4.11]])


@pytest.mark.slow
def test_the_report_has_the_table_the_ladder_and_the_doubts(cube, tmp_path):
    cube.pricecube.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    for text in ("Sensitivity ± standard error", 'alt="Sensitivities', "with an unreliable error: 16 of 56"):
        assert text in page


def test_a_cube_without_them_says_how_to_get_them():
    cube = make_cube(parameter=[1, 2], sensitivity=[3, 4])  # keys of an own payoff
    assert len(cube.pricecube.table()) == 4
    for ask in (lambda: cube.pricecube.table("sensitivities"), lambda: cube.pricecube.plot("ladder")):
        with pytest.raises(InputError, match="run with sensitivities=true"):
            ask()
