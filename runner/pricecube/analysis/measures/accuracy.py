"""An accuracy as users give it: 0.05 in the price's units, or 0.1% of the price."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pricecube_pricing.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

DEFAULT_TOLERANCE = "1%"
DEFAULT_TARGET = "0.1%"


@dataclass(frozen=True)
class Accuracy:
    size: float
    is_relative: bool

    @classmethod
    def parse(cls, name: str, given: float | str) -> "Accuracy":
        text = str(given).strip()
        try:
            size = float(text.removesuffix("%"))
        except ValueError:
            size = math.nan
        if not 0 < size < math.inf:
            raise InputError(
                f"{name}={text}: must be a positive amount such as 0.05, or a share such as 0.1%"
            )
        return cls(size, text.endswith("%"))

    def around(self, price: "xr.DataArray") -> "xr.DataArray":
        return abs(price) * self.size / 100 if self.is_relative else 0 * price + self.size

    def __str__(self) -> str:
        return f"{self.size:g}{'%' if self.is_relative else ''}"
