import tomllib
from pathlib import Path

import pytest

import pricecube

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("name", pricecube.__all__)
def test_each_public_name_is_documented(name):
    assert getattr(pricecube, name).__doc__
    assert f"`{name}" in (ROOT / "docs" / "python.md").read_text("utf-8").replace("`pricecube.", "`")


def test_the_wheel_lists_every_package():
    setuptools = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    found = {
        ".".join([package, *file.parent.relative_to(ROOT / folder).parts])
        for package, folder in setuptools["package-dir"].items()
        for pattern in ("*.py", "*.yaml")
        for file in (ROOT / folder).rglob(pattern)
    }
    assert found == set(setuptools["packages"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"option": {"name": "european", "strik": 1}}, "did you mean strike"),
        ({"option": {"strike": 1}}, "option.name"),
        ({"model": pricecube.European()}, "model="),
        ({"estimator": "plain+control"}, "stand alone"),
        ({"paths": True}, "whole number"),
        ({"tolerence": 1}, "did you mean tolerance"),
        ({"control": {"pilot": 1}}, "control.pilot=1"),
    ],
)
def test_price_refuses_bad_input(arguments, message):
    with pytest.raises(pricecube.InputError, match=message):
        pricecube.price(**{"option": "european", "model": "gbm"} | arguments)
