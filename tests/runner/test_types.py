"""What mypy makes of a user's script."""

import re
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

import pricecube

ROOT = Path(__file__).parents[2]
# No public signature names these, and reading them is most of mypy's time.
UNREAD = (
    "dask",
    "distributed",
    "hydra",
    "numba",
    "omegaconf",
    "rich",
    "zarr",
    "_pytest",
    "pytest",
    "hypothesis",
)
RIGHT = """
from pathlib import Path
from typing import assert_type

import numpy as np
import pricecube

option = pricecube.Asian(maturity="183/252", strike=None, strike_type="floating", steps=1e2)
assert_type(option.maturity, float)
assert_type(option.steps, int)
pricecube.Reset(reset_times=[0.25, "1/2"], strike=np.int64(90))
pricecube.Heston(steps_per_year=None)
model = pricecube.MultiGBM(spots=[9, 10], volatilities=np.ones(2), dividends=0, correlation=[[1, 0], [0, 1]])
assert_type(model.spots, tuple[float, ...])
estimate = pricecube.price(option, model, "auto", 1e4, greeks=["delta"], control={"pilot": 100})
assert_type(estimate, pricecube.Estimate)
low: float = estimate.delta - 2 * estimate.delta_stderr if estimate.delta_reliable else estimate.ci_low
pricecube.price({"name": "asian", "steps": 52}, "heston", relative_tolerance=1e-3)
pricecube.run({"option.strike": [90, 100], "paths": 1e5}, Path("cube")).pricecube.show()
def control(prices: np.ndarray, spot: float) -> np.ndarray:
    return prices[1] - spot
own = pricecube.Custom(step=lambda price, z: {"price": price + z[0]}, spot=100, rate=0)
pricecube.price(pricecube.Custom(function=np.mean, steps=4), own, control)
pricecube.price(lambda prices: prices[-1], "gbm", {"name": "custom", "control": control})
pricecube.run({"model": own, "option.function": lambda prices: prices[-1], "estimator": ["plain", control]})
pricecube.resume("cube", ["paths=1e6"], config_dir="studies")
assert_type(pricecube.calibrate(["a.csv", Path("b.csv")], start="2020-01-01").series[0].volatility, float)
assert_type(pricecube.implied_volatility(9, kind="put", spot=90, strike=90, maturity=1, rate=0), float)
"""
WRONG = {
    "pricecube.Asian(stpes=12)": "call-arg",
    "pricecube.nonsense": "attr-defined",
    "pricecube.Asian(steps='many')": "arg-type",
    "pricecube.GBM(spot=[1, 2])": "arg-type",
    "pricecube.GBM(0.2)": "call-arg",
    "pricecube.price('asian', 'gbm', tolerence=1)": "call-arg",
    "pricecube.price(pricecube.GBM(), 'gbm')": "arg-type",
    "pricecube.price('asian', 'gbm').prcie": "attr-defined",
    "pricecube.Custom(function=3)": "arg-type",
    "pricecube.run(outt='cube')": "call-arg",
}


def documented_scripts():
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))):
        blocks = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
        if script := "".join(block for block in blocks if "import pricecube\n" in block):
            yield f"page_{page.stem.replace('-', '_')}", script


def mypy(folder, scripts, *flags):
    """Each message, as (script, line, text)."""
    for name, script in scripts.items():
        (folder / f"{name}.py").write_text(script, "utf-8")
    sections = ",".join(f"{library}.*" for library in UNREAD)
    (folder / "mypy.ini").write_text(
        f"[mypy]\n[mypy-{sections}]\nfollow_imports=skip\nfollow_imports_for_stubs=true\n"
    )
    command = [sys.executable, "-m", "mypy", *flags, *(f"{name}.py" for name in scripts)]
    output = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert "source file" in output.stdout, output.stdout + output.stderr
    return re.findall(r"^(\w+)\.py:(\d+): (.*)", output.stdout, re.MULTILINE)


def faults(messages):
    return [
        (name, int(line), text.rpartition("[")[2][:-1]) for name, line, text in messages if "error:" in text
    ]


def test_mistakes_are_faulted_and_documented_calls_accepted(tmp_path):
    """One test, as each process of a parallel run would pay for mypy again."""
    names = (f"reveal_type(pricecube.{name})" for name in pricecube.__all__)
    scripts = {
        "right": RIGHT,
        "wrong": "\n".join(["import pricecube", *WRONG]),
        "names": "\n".join(["import pricecube", *names]),
        **dict(documented_scripts()),
    }
    assert {"page_README", "page_python"} <= scripts.keys()
    messages = mypy(tmp_path, scripts, f"--cache-dir={ROOT / '.mypy_cache/users'}")
    assert faults(messages) == [("wrong", line, code) for line, code in enumerate(WRONG.values(), 2)]
    assert [message for message in messages if message[0] not in ("wrong", "names")] == []
    revealed = [text for name, _, text in messages if name == "names"]
    assert len(revealed) == len(pricecube.__all__)
    assert all(re.match(r'note: Revealed type is "(Overload\()?def \(', text) for text in revealed)


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--editable"]], ids=["wheel", "editable"])
def test_an_install_shows_its_types(tmp_path, flags):
    """Pip fetches setuptools to build with."""
    source = tmp_path / "source"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "outputs", "tests", "*.egg-info")
    )
    venv.create(tmp_path / "environment")
    python = tmp_path / "environment" / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    install = [sys.executable, "-m", "pip", "--python", python, "install", "-q", "--no-deps", *flags, source]
    subprocess.run(install, check=True)
    script = "import pricecube\npricecube.Asian(maturity='1/2')\npricecube.Asian(stpes=12)\n"
    assert faults(mypy(tmp_path, {"script": script}, f"--python-executable={python}")) == [
        ("script", 3, "call-arg")
    ]
