import shutil

import pytest

import pricecube


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    """A finished store with two bundles, and its cube."""
    path = tmp_path_factory.mktemp("original") / "cube.zarr"
    overrides = ["option=european,barrier", "option.kind=call,put", "option.strike=95,105", "paths=1e3,5e3"]
    return path, pricecube.run(overrides, path)


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original[0], tmp_path / "cube.zarr")


@pytest.fixture
def expected(original):
    return original[1]
