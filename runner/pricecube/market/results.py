"""What `calibrate` returns. The field names are the keys of the JSON output."""

import dataclasses
import json
from dataclasses import dataclass
from typing import Any

from pricecube_pricing.calibration.cir import CirFit
from pricecube_pricing.calibration.normality import NormalityTest


@dataclass(frozen=True)
class SeriesFit:
    name: str
    column: str
    observations: int
    first_date: str
    last_date: str
    spot: float
    periods_per_year: float
    period: str
    volatility: float
    missing_rows: int


@dataclass(frozen=True)
class PriceFit(SeriesFit):
    spot_column: str
    volatility_ci_low: float
    volatility_ci_high: float
    mean_log_return: float
    sd_log_returns: float
    yearly_mean_log_return: float
    anderson_darling: NormalityTest | None
    kolmogorov_smirnov: NormalityTest | None


@dataclass(frozen=True)
class RateFit(SeriesFit):
    """The parameters at this level are those of maximum likelihood; `spot` is r0."""

    units: str
    r0: float
    kappa: float
    theta: float | None
    rate_volatility: float
    feller: bool
    mean_reversion: bool
    nonpositive_rates: int
    steps_used: int
    least_squares: CirFit
    maximum_likelihood: CirFit
    rates_per: str = "year"


@dataclass(frozen=True)
class Result:
    """What `calibrate` returns."""

    def to_dict(self) -> dict[str, Any]:
        plain: dict[str, Any] = json.loads(json.dumps(dataclasses.asdict(self), allow_nan=False))
        return plain


@dataclass(frozen=True)
class Calibration(Result):
    """One fit for each file, and the correlation of their moves on the dates that all of them have."""

    series: tuple[PriceFit | RateFit, ...]
    correlation: tuple[tuple[float, ...], ...]
    common_observations: int
