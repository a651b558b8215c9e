"""Special forms that formulas and techniques exploit. Each is None for a model that lacks it."""

import statistics

from pricecube_pricing.formulas.market import Market
from pricecube_pricing.formulas.merton import Jumps
from pricecube_pricing.models.base import Model
from pricecube_pricing.models.gbm import GBM
from pricecube_pricing.models.merton import Merton
from pricecube_pricing.models.multi_gbm import MultiGBM


def lognormal(model: Model) -> Market | None:
    """One asset in geometric Brownian motion."""
    if isinstance(model, MultiGBM) and len(model.spots) == 1:
        return model.markets[0]
    return model.market if isinstance(model, GBM) else None


def jump_diffusion(model: Model) -> tuple[Market, Jumps] | None:
    """One asset that is lognormal given its number of jumps."""
    if isinstance(model, Merton):
        return model.market, model.jumps
    market = lognormal(model)
    return (market, Jumps()) if market else None


def geometric_basket(model: Model) -> Market | None:
    """The geometric mean of several assets, where it is lognormal."""
    if not isinstance(model, MultiGBM) or len(model.spots) == 1:
        return None
    variance = max(float(model.covariance().mean()), 0.0)
    drag = statistics.fmean(model.dividends) + statistics.fmean(v * v for v in model.volatilities) / 2
    return Market(statistics.geometric_mean(model.spots), model.rate, drag - variance / 2, variance**0.5)
