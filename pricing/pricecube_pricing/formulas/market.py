"""The market that formulas take."""

import math
from typing import Any, NamedTuple

from pricecube_pricing.curves.curve import Curve


class Market(NamedTuple):
    """One asset with a constant rate, dividend yield and volatility."""

    spot: float
    rate: float
    dividend: float
    volatility: float

    def forward(self, maturity: float) -> float:
        return self.spot * math.exp((self.rate - self.dividend) * maturity)

    def discount(self, maturity: float) -> float:
        return math.exp(-self.rate * maturity)

    def variance(self, maturity: float) -> float:
        """Of the log price."""
        return self.volatility**2 * maturity

    def log_drift(self, maturity: float) -> float:
        """The mean of the log return."""
        return (self.rate - self.dividend) * maturity - 0.5 * self.variance(maturity)


class TermMarket(NamedTuple):
    """One lognormal asset under curves. Its methods also take arrays of times."""

    spot: float
    rates: Curve
    yields: Curve
    variances: Curve

    def until(self, maturity: float) -> Market:
        """The flat market with the same law at this maturity."""
        rate, dividend, variance = (float(curve.mean(maturity)) for curve in self[1:])
        return Market(self.spot, rate, dividend, math.sqrt(variance))

    def log_growth(self, time: Any) -> Any:
        """Of the forward."""
        return self.rates.total(time) - self.yields.total(time)

    def log_drift(self, time: Any) -> Any:
        return self.log_growth(time) - self.variances.total(time) / 2

    def discount(self, maturity: float) -> float:
        return math.exp(-self.rates.total(maturity))
