"""Europeans and digitals on the max or min of assets that are independent given one common factor."""

import math

import numpy as np
from scipy.special import log_ndtr

from tests.honesty.truth.quadrature import OutOfReachError, legendre


def price(option, model, maturity, resolution):
    spots, correlation = np.array(model["spots"], float), model["correlation"]
    underlying = option.get("underlying", "max")
    if option["name"] not in ("european", "digital") or underlying == "mean":
        raise OutOfReachError("only the final max or min is known")
    if not np.isscalar(correlation) or abs(correlation) > 0.99 or (correlation < 0 and spots.size > 2):
        raise OutOfReachError("the assets have no single common factor")
    sign, side = 1 if option["kind"] == "call" else -1, 1 if underlying == "max" else -1
    deviations = np.array(model["volatilities"]) * math.sqrt(maturity)
    means = np.log(spots) + (model["rate"] - np.array(model["dividends"])) * maturity - deviations**2 / 2
    loadings = deviations * math.sqrt(abs(correlation))
    loadings[0] *= math.copysign(1, correlation)
    own = deviations * math.sqrt(1 - abs(correlation))
    spacing = (
        5.5 / resolution.frequency / math.sqrt(1 + spots.size * abs(correlation) / (1 - abs(correlation)))
    )
    reach = resolution.reach + np.abs(loadings).max()
    factor = np.arange(-reach, reach, spacing)
    weights = spacing * np.exp(-(factor**2) / 2) / math.sqrt(2 * math.pi)

    def chance_of_paying(log_strikes):
        log_all_inside = sum(
            log_ndtr(side * (log_strikes[..., None] - mean - loading * factor) / deviation)
            for mean, loading, deviation in zip(means, loadings, own, strict=True)
        )
        return (-np.expm1(log_all_inside) if sign == side else np.exp(log_all_inside)) @ weights

    bond, log_strike = math.exp(-model["rate"] * maturity), math.log(option["strike"])
    if option["name"] == "digital":
        return bond * option.get("cash", 1) * chance_of_paying(np.array(log_strike))
    # A call is the sum of the digitals at every higher strike, and a put of those at every lower one.
    ends = means + sign * deviations * (resolution.reach + (sign > 0) * deviations)
    length = max(sign * ((ends.max() if side > 0 else ends.min()) - log_strike), deviations.min())
    panels = math.ceil(length / min(4 * deviations.min(), 12))
    if panels > 60:
        raise OutOfReachError("the strike is too many deviations away")
    nodes, node_weights = legendre(resolution.nodes)
    levels = log_strike + sign * length / panels * (np.arange(panels)[:, None] + (nodes + 1) / 2)
    return bond * length / panels / 2 * ((np.exp(levels) * chance_of_paying(levels)) @ node_weights).sum()
