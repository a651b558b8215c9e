"""Payoffs on two lognormal prices, by one quadrature inside another: two assets, or one on two dates."""

import itertools
import math

import numpy as np

from tests.honesty.truth.levels import gain
from tests.honesty.truth.masses import nodes_on
from tests.honesty.truth.quadrature import OutOfReachError
from tests.honesty.truth.terms import schedule


def _prices(means, variance, cash, kinks, panels, resolution):
    """Prices[..., node] after a dividend, their normals and their chances. Panels end at the kinks."""
    deviation, means = math.sqrt(variance), np.asarray(means)[..., None]
    low, high = -resolution.reach, resolution.reach + deviation
    kinks = np.stack(np.broadcast_arrays(means[..., 0], 0.0, *kinks)[1:], axis=-1)
    at_kinks = ((np.log((kinks + cash).clip(1e-300)) - means) / deviation).clip(low, high)
    even = np.broadcast_to(np.linspace(low, high, panels + 1), (*at_kinks.shape[:-1], panels + 1))
    normals, weights = nodes_on(np.sort(np.concatenate([even, at_kinks], axis=-1)), resolution)
    chances = weights * np.exp(-(normals**2) / 2) / math.sqrt(2 * math.pi)
    return (np.exp(means + deviation * normals) - cash).clip(0), normals, chances


def _outer_panels(outer, inner):
    """The inner quadrature smooths the payoff over its own deviation."""
    if (panels := math.ceil(5 * max(math.sqrt(outer / inner), 1))) > 40:
        raise OutOfReachError("the second price adds too little noise")
    return panels


def two_assets(option, model, assets, resolution):
    maturity, now, strike = option["maturity"], assets[0].now, option["strike"]
    paid = [asset.dividends(maturity) for asset in assets]
    if len(assets) != 2 or option["name"] not in ("european", "digital") or {*paid[0], *paid[1]} - {maturity}:
        raise OutOfReachError("only the final prices of two assets are known")
    stops = sorted({now, maturity}.union(*(asset.pillars(maturity) for asset in assets)))
    covariance = model["correlation"] * sum(
        math.sqrt(assets[0].variance(*step) * assets[1].variance(*step)) for step in itertools.pairwise(stops)
    )
    (_, mean, variance), (_, other_mean, other_variance) = (a.returns(now, maturity)[:, 0] for a in assets)
    mean, other_mean = np.array([mean, other_mean]) + np.log(model["spots"])
    loading = covariance / math.sqrt(variance)
    own, rule, cash = other_variance - loading**2, option["underlying"], [sum(p.values()) for p in paid]
    weights = np.array(option.get("weights", (1, 1))) / (2 if rule == "mean" else 1)
    panels = _outer_panels(4 * max(variance, other_variance), own)
    first, normals, chances = _prices(mean, variance, cash[0], [strike / weights[0]], panels, resolution)
    first *= weights[0]
    kinks = [first, strike] if rule in ("max", "min") else [strike - first]
    kinks = [kink / weights[1] for kink in kinks]
    second, _, given = _prices(other_mean + loading * normals, own, cash[1], kinks, 4, resolution)
    level = {"max": np.maximum, "min": np.minimum}.get(rule, np.add)(first[:, None], weights[1] * second)
    return assets[0].bond(maturity) * chances @ (given * gain(option, level)).sum(axis=1)


def paid_on(option, seen, final):
    """By an Asian, a lookback or a reset that has seen these levels."""
    sign, floats = 1 if option["kind"] == "call" else -1, option.get("strike_type") == "floating"
    seen = np.array(np.broadcast_arrays(*seen, final)[:-1])
    if option["name"] == "reset":
        return (sign * final - (sign * seen).min(axis=0, initial=sign * option["strike"])).clip(0)
    if option["name"] == "lookback":
        level = seen.max(axis=0) if (sign > 0) != floats else seen.min(axis=0)
    elif option.get("average") == "geometric":
        level = np.exp(np.log(seen.clip(1e-300)).mean(axis=0))
    else:
        level = seen.mean(axis=0)
    return (sign * (final - level if floats else level - option["strike"])).clip(0)


def two_dates(option, asset, resolution):
    """An arithmetic Asian, a lookback or a reset, whose dates and dividends are maturity and one before."""
    (dates, has_today), maturity, spot = schedule(option), option["maturity"], asset.keys["spot"]
    paid, seen = asset.dividends(maturity), [*option.get("past_fixings", ()), *[spot] * has_today]
    earlier = {*dates, *paid} - {maturity}
    is_simple = option.get("monitoring") != "continuous" and option.get("average") != "geometric"
    if len(earlier) != 1 or not is_simple or asset.keys.get("jump_intensity"):
        raise OutOfReachError("more than two normals decide it")
    (middle,), strike, count = earlier, option.get("strike", 0.0), len(seen) + len(dates)

    def kinks(on_last):
        if option["name"] != "asian":
            levels = np.array(np.broadcast_arrays(*(seen or [strike])))
            return [strike, levels.min(axis=0), levels.max(axis=0)]
        return [count * strike - sum(seen), sum(seen) / max(count - on_last, 1)]

    (_, mean, variance), (_, later_mean, later_variance) = (
        asset.returns(*step)[:, 0] for step in ((asset.now, middle), (middle, maturity))
    )
    panels = _outer_panels(4 * variance, later_variance)
    first, _, chances = _prices(
        math.log(spot) + mean, variance, paid.get(middle, 0), kinks(False), panels, resolution
    )
    seen += [first] * (middle in dates)
    means = np.log(first.clip(1e-300)) + later_mean
    final, _, given = _prices(
        means, later_variance, paid.get(maturity, 0), kinks(maturity in dates), 4, resolution
    )
    seen = [np.asarray(level)[..., None] for level in seen] + [final] * (maturity in dates)
    return asset.bond(maturity) * chances @ (given * paid_on(option, seen, final)).sum(axis=1)
