"""Studies of the step and multilevel estimates, from a run to its tables, figures and files."""

import numpy as np
import pandas as pd
import pytest

import pricecube
from pricecube.analysis.cube.axes import with_all_axes
from pricecube.analysis.measures.pooling import pooled
from pricecube.cli.main import main
from pricecube_pricing.errors import InputError
from pricecube_pricing.estimators.orders import Study
from tests.blank_images import blank_images

MODEL = {"name": "heston", "variance_scheme": "euler", "xi": 0.6, "steps_per_year": 2}
WORDS = ["model=heston", *(f"model.{key}={value}" for key, value in MODEL.items() if key != "name")]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "cube"
    pricecube.run([*WORDS, "option=european,american", "levels=2", "paths=1e5"], path)
    return path, pricecube.resume(path, ["levels=4"])


@pytest.fixture(scope="module")
def multilevel(tmp_path_factory):
    words = [*WORDS, "estimator=multilevel,plain", "tolerance=0.4,0.2", "paths=1e7", "replicates=3"]
    return pricecube.run(words, tmp_path_factory.mktemp("multilevel") / "cube")


def test_an_extended_study_is_that_of_price(study):
    direct, cube = pricecube.price("european", MODEL, paths=1e5, levels=4), study[1]
    levels = cube.pricecube.table("levels").query("option == 'european'")
    np.testing.assert_array_equal(levels["difference"], direct.difference)
    np.testing.assert_allclose(np.diff(levels["price"]), levels["difference"][1:], rtol=1e-9)
    assert levels["path_steps"].tolist() == [2, 4, 8, 16, 32]
    european, american = cube.pricecube.table("step_orders").to_dict("records")
    assert [european[name] for name in Study._fields] == [getattr(direct, name) for name in Study._fields]
    assert american["status"] == "not_applicable"
    assert np.isnan(american["extrapolated_price"])


def test_levels_that_were_selected_away_are_not_closed_up(study):
    cube = study[1].sel(option="european")
    assert cube.pricecube.table("step_orders")["variance_order_reliable"].item()
    assert np.isnan(cube.sel(level=[0, 2, 4]).pricecube.table("step_orders")["variance_order"].item())
    assert cube.sel(level=0).pricecube.table("step_orders")["finest_level"].item() == 0


def test_the_commands_show_a_study(study, tmp_path, capsys):
    assert main(["convergence", str(study[0])]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert all(text in printed for text in ("its variance", "weak order", "an American has no levels"))
    assert main(["export", str(study[0]), "--table", "levels", "--out", str(tmp_path / "levels.csv")]) == 0
    assert pd.read_csv(tmp_path / "levels.csv")["difference"].count() == 4
    assert "in the step" in study[1].pricecube.plot().get_suptitle()
    with blank_images():
        study[1].sel(option="european").pricecube.report(tmp_path / "report.html")
    assert "bias of the step" in (tmp_path / "report.html").read_text("utf-8")


def test_paths_by_level(multilevel):
    direct = pricecube.price("european", MODEL, "multilevel", 1e7, tolerance=0.2)
    paths = multilevel.sel({"replicate": 0, "tolerance": 0.2}).pricecube.table("level_paths")
    assert paths["level_paths"].tolist() == direct.level_paths.tolist()
    assert paths["level_steps"].tolist() == [2 << level for level in range(len(paths))]
    assert len(multilevel.pricecube.plot("level_paths").axes) == 2
    with pytest.raises(InputError, match="levels=N"):
        multilevel.pricecube.plot("levels")


def test_replicates_do_not_average_a_bias_away(multilevel):
    cells = multilevel.assign(step_bias=0.6 * multilevel["stderr"]).sel(
        {"estimator": "multilevel", "tolerance": 0.2}
    )
    errors = cells["stderr"].values.ravel()
    expected = np.hypot(0.8 * np.linalg.norm(errors) / 3, 0.6 * errors.mean())
    assert pooled(with_all_axes(cells))["stderr"].item() == pytest.approx(expected)
