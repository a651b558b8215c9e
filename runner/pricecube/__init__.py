"""Monte Carlo option-pricing experiments in bulk.

The names here are the whole public surface. Each is imported on first use, for a quick start.
"""

import importlib
import sys
from typing import Any

_HOMES = {
    "run": "pricecube.sweeps",
    "resume": "pricecube.sweeps",
    "open": "pricecube.sweeps",
    "price": "pricecube.pricing",
    "calibrate": "pricecube.market.api",
    "implied_volatility": "pricecube.market.api",
    "Estimate": "pricecube_pricing.engine.result",
    "InputError": "pricecube_pricing.errors",
    "American": "pricecube_pricing.options.american",
    "Asian": "pricecube_pricing.options.asian",
    "Barrier": "pricecube_pricing.options.barrier",
    "Digital": "pricecube_pricing.options.digital",
    "DoubleBarrier": "pricecube_pricing.options.double_barrier",
    "European": "pricecube_pricing.options.european",
    "Lookback": "pricecube_pricing.options.lookback",
    "Reset": "pricecube_pricing.options.reset",
    "CIR": "pricecube_pricing.models.cir",
    "GBM": "pricecube_pricing.models.gbm",
    "Heston": "pricecube_pricing.models.heston",
    "Merton": "pricecube_pricing.models.merton",
    "MultiGBM": "pricecube_pricing.models.multi_gbm",
}
__all__ = list(_HOMES)

if "xarray" in sys.modules:  # otherwise `run`, `resume` and `open` register `cube.pricecube`
    importlib.import_module("pricecube.analysis.accessor")


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pricecube' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(_HOMES)
