"""Made-up cubes, with every number under the test's control."""

import numpy as np
import xarray as xr

from pricecube.grid.catalogue import Catalogue
from pricecube.grid.compose import compose

PENDING, PARTIAL, DONE, NOT_APPLICABLE, FAILED = range(5)
Z95 = 1.959964
_KEYS = {"volatility": "model.volatility", "rate": "model.rate", "seed": "seed", "degree": "exercise.degree"}


def make_cube(price=10.0, deviation=2.0, exact=np.nan, seconds_a_path=1e-6, **axes):
    """A finished cube. Each argument is a number or a function of the dataset of coordinates."""
    axes = {"option": ["european"], "estimator": ["plain"], "paths": [10_000], **axes}
    cube = xr.Dataset(attrs={"experiment": "trial", "description": "", "format_version": 1})
    for name, labels in axes.items():
        cube.coords[name] = np.array(labels, dtype=object if isinstance(labels[0], str) else None)
        if name not in ("option", "estimator", "paths", "model", "replicate"):
            cube[name].attrs["key"] = _KEYS.get(name, f"option.{name}")
    zeros = xr.DataArray(np.zeros([len(labels) for labels in axes.values()]), dims=list(axes))

    def filled(value):
        return zeros + (value(cube) if callable(value) else value)

    cube["price"] = filled(price)
    cube["stderr"] = filled(deviation) / np.sqrt(cube.paths)
    cube["ci_low"] = cube.price - Z95 * cube.stderr
    cube["ci_high"] = cube.price + Z95 * cube.stderr
    cube["exact"] = filled(exact)
    cube["paths_done"] = (zeros + cube.paths).astype(int)
    cube["solo_seconds"] = filled(seconds_a_path) * cube.paths
    cube["cpu_seconds"] = filled(0.5)
    cube["interval_reliable"] = zeros == 0
    cube["status"] = filled(DONE).astype(np.int8)
    for name in ("reason", "note"):
        cube[name] = zeros.dims, np.full(zeros.shape, "", dtype=object)
    cube["method"] = cube.note + cube.estimator
    for name in cube.data_vars:
        cube[name].attrs = {}
    return cube


def grid_of(overrides, config_dir=None):
    return compose(overrides.split(), Catalogue(config_dir))[0]


def configured_cube(overrides, config_dir=None, **values):
    """Made-up prices for real contracts."""
    grid = grid_of(overrides, config_dir)
    return make_cube(**values, **grid.coordinates).assign_attrs(configuration=grid.to_json())


def along(name, values):
    """An argument of `make_cube` that takes these values along one axis."""
    return xr.DataArray(np.array(values, dtype=float), dims=name)


def blank(cube, status, reason="", **cells):
    """Take away the estimates of some cells, as the store does."""
    for name in ("price", "stderr", "ci_low", "ci_high"):
        cube[name].loc[cells] = np.nan
    for name in ("paths_done", "cpu_seconds", "solo_seconds", "interval_reliable"):
        cube[name].loc[cells] = 0
    cube["status"].loc[cells] = status
    cube["reason"].loc[cells] = reason
    return cube


def add_estimate(cube, name, values, error):
    """Add a Greek or an upper bound."""
    cube[name] = 0 * cube.price + values
    cube[f"{name}_stderr"] = 0 * cube[name] + error
    if "asset" in cube.dims:
        cube.coords["asset"] = np.arange(cube.sizes["asset"])
    return cube
