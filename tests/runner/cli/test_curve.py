import hashlib
import json
import math
from pathlib import Path

import pytest
import yaml

import pricecube
from pricecube.cli.main import main
from pricecube.prepare import prepare_resume, prepare_run
from pricecube_pricing.errors import InputError, InputWarning

EXAMPLES = Path(__file__).parents[3] / "examples"
FACTORS = "As of 2025-01-15\nT,DF\n0.5,0.98\n1,0.95\n"
RATES = pytest.approx({0.5: -2 * math.log(0.98), 1: -math.log(0.95)})


@pytest.fixture(autouse=True)
def beside_a_curve(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("it's, a.csv").write_text(FACTORS)
    Path("a.csv").write_text(FACTORS)


def model_of(overrides, config_dir=None):
    return prepare_run(overrides, None, config_dir).grid.job_at({}).model


def test_a_run_says_records_and_keeps_its_curve(capsys):
    assert main(["run", "--curve", "it's, a.csv", "option.kind=call", "paths=100", "--out", "c"]) == 0
    assert "it's, a.csv is read as discount factors of 2025-01-15" in capsys.readouterr().err
    Path("it's, a.csv").unlink()
    cube = pricecube.resume("c", ["paths=200"])
    flat = pricecube.price("european", pricecube.GBM(rate=-math.log(0.95)), paths=200)
    assert cube.price.sel(paths=200).item() == pytest.approx(flat.price, rel=1e-12)
    record = json.loads(cube.attrs["configuration"])["curve"]
    assert (record["kind"], record["date"]) == ("discount", "2025-01-15")
    assert record["sha256"] == hashlib.sha256(Path("a.csv").read_bytes()).hexdigest()
    with pytest.raises(InputError, match=r"day_count=.*cannot be swept"):
        prepare_resume("c", ["day_count=act/365,act/360"], None)


def test_every_pillar_can_be_printed(capsys):
    assert main(["run", "--curve", "a.csv", "--cfg", "job"]) == 0
    assert yaml.safe_load(capsys.readouterr().out)["model"]["rate"] == RATES


def test_from_python_with_a_history():
    model = model_of({"curve": Path("a.csv"), "history": EXAMPLES / "prices.csv", "option.strike": 50})
    assert model.rate == RATES
    assert model.spot == pricecube.calibrate(EXAMPLES / "prices.csv").series[0].spot
    assert model_of({"curve": {"file": "a.csv", "kind": "discount"}}).rate == RATES


def test_the_command_beats_the_curve_which_beats_the_experiment(capsys):
    Path("conf").mkdir()
    Path("conf/own.csv").write_text("T,x\n0.5,3\n")
    Path("conf/short.yaml").write_text("curve: ../a.csv\ntoday: 2025-01-15\n")
    Path("conf/block.yaml").write_text("curve: {file: own.csv, kind: zero, compounding: continuous}\n")
    Path("conf/set.yaml").write_text("curve: ../a.csv\nmodel: {rate: 0.07}\n")
    assert model_of(["experiment=short"], "conf").rate == RATES
    assert model_of(["experiment=short", "curve=null"], "conf").rate == 0.05
    assert model_of(["experiment=block"], "conf").rate == {0.5: 0.03}
    assert model_of(["experiment=block", "curve=a.csv"], "conf").rate == RATES
    assert model_of(["experiment=set"], "conf").rate == 0.07
    assert model_of(["experiment=set", "curve.file=a.csv"], "conf").rate == RATES
    assert model_of(["curve=a.csv", "model.rate=0.01"]).rate == 0.01
    assert main(["run", "--curve", "a.csv", "model.rate=0.01,0.02", "--dry-run"]) == 0
    assert "is not used, since model.rate is set" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--curve a.csv model=cir", "model.rate, which model=cir lacks"),
        ("--curve a.csv today=2025-01-15,2025-01-16", "cannot be swept with a curve file"),
        ("--curve a.csv today=03/04/2025", "ambiguous"),
        ("--curve a.csv curve.knd=zero", "did you mean kind"),
        ("--curve a.csv curve.kind=zer", "did you mean zero"),
        ("--curve b.csv", "b.csv: cannot be read"),
        ("curve.kind=zero", "curve.file: give one file"),
    ],
)
def test_bad_input(words, message, capsys):
    assert main(["run", *words.split(), "--dry-run"]) == 2
    assert message in capsys.readouterr().err


def test_one_model_of_several_may_lack_a_rate():
    with pytest.warns(InputWarning, match="which model=cir lacks"):
        assert model_of(["curve=a.csv", "model=gbm,cir"]).rate == RATES
