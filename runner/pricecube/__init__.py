"""Monte Carlo option-pricing experiments in bulk.

The names here are the whole public surface. Each is imported on first use, for a quick start.
"""

import importlib
import sys
from typing import TYPE_CHECKING

_HOMES = {
    "run": "pricecube.sweeps",
    "resume": "pricecube.sweeps",
    "open": "pricecube.sweeps",
    "price": "pricecube.pricing",
    "calibrate": "pricecube.market.api",
    "implied_volatility": "pricecube.market.implied",
    "Estimate": "pricecube_pricing.engine.result",
    "Custom": "pricecube_pricing.own.spellings",
    "InputError": "pricecube_pricing.errors",
    "American": "pricecube_pricing.options.american",
    "Asian": "pricecube_pricing.options.asian",
    "Autocallable": "pricecube_pricing.options.autocallable",
    "Touch": "pricecube_pricing.options.touch",
    "Barrier": "pricecube_pricing.options.barrier",
    "Digital": "pricecube_pricing.options.digital",
    "DoubleBarrier": "pricecube_pricing.options.double_barrier",
    "European": "pricecube_pricing.options.european",
    "Lookback": "pricecube_pricing.options.lookback",
    "Reset": "pricecube_pricing.options.reset",
    "Bates": "pricecube_pricing.models.bates",
    "CIR": "pricecube_pricing.models.cir",
    "GBM": "pricecube_pricing.models.gbm",
    "Heston": "pricecube_pricing.models.heston",
    "HullWhite": "pricecube_pricing.models.hull_white",
    "LocalVol": "pricecube_pricing.models.local_vol",
    "Merton": "pricecube_pricing.models.merton",
    "MultiGBM": "pricecube_pricing.models.multi_gbm",
    "MultiHeston": "pricecube_pricing.models.multi_heston",
    "SABR": "pricecube_pricing.models.sabr",
    "RoughBergomi": "pricecube_pricing.models.rough_bergomi",
}

if TYPE_CHECKING:  # a checker that saw `__getattr__` would accept any name, and know no signature
    from pricecube.market.api import calibrate as calibrate
    from pricecube.market.implied import implied_volatility as implied_volatility
    from pricecube.pricing import price as price
    from pricecube.sweeps import open as open
    from pricecube.sweeps import resume as resume
    from pricecube.sweeps import run as run
    from pricecube_pricing.engine.result import Estimate as Estimate
    from pricecube_pricing.errors import InputError as InputError
    from pricecube_pricing.models.bates import Bates as Bates
    from pricecube_pricing.models.cir import CIR as CIR
    from pricecube_pricing.models.gbm import GBM as GBM
    from pricecube_pricing.models.heston import Heston as Heston
    from pricecube_pricing.models.hull_white import HullWhite as HullWhite
    from pricecube_pricing.models.local_vol import LocalVol as LocalVol
    from pricecube_pricing.models.merton import Merton as Merton
    from pricecube_pricing.models.multi_gbm import MultiGBM as MultiGBM
    from pricecube_pricing.models.multi_heston import MultiHeston as MultiHeston
    from pricecube_pricing.models.rough_bergomi import RoughBergomi as RoughBergomi
    from pricecube_pricing.models.sabr import SABR as SABR
    from pricecube_pricing.options.american import American as American
    from pricecube_pricing.options.asian import Asian as Asian
    from pricecube_pricing.options.autocallable import Autocallable as Autocallable
    from pricecube_pricing.options.barrier import Barrier as Barrier
    from pricecube_pricing.options.digital import Digital as Digital
    from pricecube_pricing.options.double_barrier import DoubleBarrier as DoubleBarrier
    from pricecube_pricing.options.european import European as European
    from pricecube_pricing.options.lookback import Lookback as Lookback
    from pricecube_pricing.options.reset import Reset as Reset
    from pricecube_pricing.options.touch import Touch as Touch
    from pricecube_pricing.own.spellings import Custom as Custom
else:
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'pricecube' has no attribute {name!r}")
        return getattr(importlib.import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return sorted(_HOMES)


if "xarray" in sys.modules:  # otherwise `run`, `resume` and `open` register `cube.pricecube`
    importlib.import_module("pricecube.analysis.accessor")
