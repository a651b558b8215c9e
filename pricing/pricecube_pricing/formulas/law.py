"""The law of the underlying at one maturity: all that European and digital options depend on."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from pricecube_pricing.formulas.black_scholes import black, black_digital
from pricecube_pricing.formulas.market import Market


class Law:
    """`sign` is 1 for a call and -1 for a put. A price is NaN where there is no formula to trust."""

    def european(self, sign: float, strike: float) -> float:
        """The value of max(sign (S_T - strike), 0)."""
        return math.nan

    def digital(self, sign: float, strike: float) -> float:
        """The value of 1 paid at maturity if sign (S_T - strike) > 0."""
        return math.nan


class Shape(Protocol):
    """The distribution of a price over its forward. Its values are not discounted."""

    def european(self, sign: float, forward: float, strike: float) -> float: ...

    def digital(self, sign: float, forward: float, strike: float) -> float: ...


class Lognormal(NamedTuple):
    variance: float

    def european(self, sign: float, forward: float, strike: float) -> float:
        return black(sign, forward, strike, self.variance)

    def digital(self, sign: float, forward: float, strike: float) -> float:
        return black_digital(sign, forward, strike, self.variance)


@dataclass
class ForwardLaw(Law):
    discount: float
    forward: float
    shape: Shape

    def european(self, sign: float, strike: float) -> float:
        return float(self.discount * self.shape.european(sign, self.forward, strike))

    def digital(self, sign: float, strike: float) -> float:
        return float(self.discount * self.shape.digital(sign, self.forward, strike))


def lognormal_law(maturity: float, market: Market) -> Law:
    return ForwardLaw(
        market.discount(maturity), market.forward(maturity), Lognormal(market.variance(maturity))
    )
