"""European options on the larger or smaller of two lognormal prices (Stulz 1982)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from pricecube_pricing.formulas.bivariate import bivariate_loading_cdf, bivariate_normal_cdf
from pricecube_pricing.formulas.black_scholes import black, log_ratio
from pricecube_pricing.formulas.law import Law
from pricecube_pricing.formulas.market import Market
from pricecube_pricing.formulas.normal import normal_cdf, standardize


@dataclass
class TwoAssetLaw(Law):
    maturity: float
    markets: Sequence[Market]
    correlation: float
    on_max: bool

    def european(self, sign: float, strike: float) -> float:
        terms = (sign, strike, self.maturity, self.markets)
        return stulz_price(*terms, correlation=self.correlation, on_max=self.on_max)


def stulz_price(
    sign: float,
    strike: float,
    maturity: float,
    markets: Sequence[Market],
    *,
    correlation: float,
    on_max: bool,
) -> float:
    """The value of max(sign (M - strike), 0), where M is the maximum or minimum of two prices at maturity.

    Each asset is delivered when it is the extreme and in the money; the strike is paid in either case.
    """
    first, second = ((market.forward(maturity), math.sqrt(market.variance(maturity))) for market in markets)
    discount = markets[0].discount(maturity)
    side = 1.0 if on_max else -1.0

    assets = 0.0
    exercise_scores = []
    for (forward, deviation), (rival_forward, rival_deviation) in ((first, second), (second, first)):
        # The loadings of log(asset / rival) on the asset's own noise and on an independent one.
        shared = deviation - correlation * rival_deviation
        own = rival_deviation * math.sqrt((1.0 - correlation) * (1.0 + correlation))
        spread = math.hypot(shared, own)
        if spread == 0.0:  # The ratio is certain, and so is which asset is the extreme.
            extreme = max(forward, rival_forward) if on_max else min(forward, rival_forward)
            return discount * black(sign, extreme, strike, deviation**2)
        moneyness = standardize(log_ratio(forward, strike), deviation)
        lead = log_ratio(forward, rival_forward) / spread + 0.5 * spread
        assets += forward * bivariate_loading_cdf(
            sign * (moneyness + 0.5 * deviation), side * lead, sign * side * shared, own
        )
        exercise_scores.append(sign * (moneyness - 0.5 * deviation))

    exercised = bivariate_normal_cdf(exercise_scores[0], exercise_scores[1], correlation)
    if sign == side:  # One asset in the money is enough.
        exercised = sum(map(normal_cdf, exercise_scores)) - exercised
    return discount * max(0.0, sign * (assets - strike * exercised))
