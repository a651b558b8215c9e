"""The market that formulas take."""

import math
from typing import NamedTuple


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
