"""Special forms that formulas and techniques exploit. Each is None for a model that lacks it."""

import math
import statistics

from pricecube_pricing.formulas.law import Law
from pricecube_pricing.formulas.market import Market, TermMarket
from pricecube_pricing.formulas.merton import Jumps
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.gbm import GBM
from pricecube_pricing.models.markets import weighted
from pricecube_pricing.models.merton import Merton
from pricecube_pricing.models.multi_gbm import MultiGBM
from pricecube_pricing.models.underlying import Underlying


def law_of(model: Model, maturity: float, underlying: Underlying) -> Law:
    plain = None if model.pays_cash else weighted(model, underlying)
    return plain.law(maturity, underlying.rule if underlying.is_ranked else "mean") if plain else Law()


def has_lognormal_steps(model: Model) -> bool:
    """One asset in geometric Brownian motion, at least between its cash dividends."""
    return isinstance(model, GBM | MultiGBM) and len(model.asset_spots) == 1


def term_lognormal(model: Model) -> TermMarket | None:
    """One asset in geometric Brownian motion, perhaps under curves."""
    return model.term_markets[0] if has_lognormal_steps(model) and not model.pays_cash else None


def lognormal(model: Model) -> Market | None:
    """One asset in geometric Brownian motion, with constant coefficients."""
    market = term_lognormal(model)
    return market.until(1.0) if market and not model.pillars else None


def jump_diffusion(model: Model) -> tuple[Market, Jumps] | None:
    """One asset that is lognormal given its number of jumps, with constant coefficients."""
    if isinstance(model, Merton) and not (model.pillars or model.pays_cash):
        return model.market.until(1.0), model.jumps
    market = lognormal(model)
    return (market, Jumps()) if market else None


def geometric_basket(model: Model, maturity: float | None = None) -> Market | None:
    """The geometric mean of several assets, where it is lognormal: at one maturity, or else at all."""
    if not isinstance(model, MultiGBM) or len(model.spots) == 1 or model.pays_cash:
        return None
    if maturity is None and model.pillars:
        return None
    markets = [market.until(maturity or 1.0) for market in model.term_markets]
    variance = max(float(model.covariance(maturity or 1.0).mean()), 0.0)
    drag = statistics.fmean(market.dividend + market.volatility**2 / 2 for market in markets)
    return Market(
        statistics.geometric_mean(model.spots), markets[0].rate, drag - variance / 2, math.sqrt(variance)
    )
