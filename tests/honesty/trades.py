"""Draws of real trades: schedules, past fixings, curves, cash dividends, futures and weights."""

import math

from tests.honesty import contracts, markets
from tests.honesty.markets import between, rounded

_PARTS = 12  # times are twelfths of the life, so that dates, dividends and pillars often coincide


def _times(at, count, parts=range(1, _PARTS + 1)):
    """Now and then the first is very near."""
    times = [at.maturity * (part / _PARTS) for part in sorted(at.random.sample(parts, count))]
    if times and 0 < times[0] < at.maturity and at.random.random() < 0.1:
        times[0] = rounded(at.maturity * between(at.random, 0.002, 0.05))
    return times


def _curve(at, flat, power=1):
    """From forward values about the flat one. Its pillars may end before maturity, or pass it."""
    curve, total, earlier = {}, 0.0, 0.0
    for time in _times(at, at.random.choice([1, 2, 2, 3, 4]), range(1, _PARTS + 6)):
        forward = flat * between(at.random, 0.6, 1.6) if power == 2 else flat + at.random.uniform(-0.03, 0.03)
        total += forward**power * (time - earlier)
        curve[time], earlier = rounded((total / time) ** (1 / power), 7), time
    return curve


def _dividends(at, times):
    """Mostly a part of a deviation. Some take most of the price, or all."""
    is_huge = at.random.random() < 0.08
    share = at.random.uniform(0.3, 1.2) if is_huge else min(at.deviation, 0.3) * between(at.random, 0.01, 1)
    return {time: rounded(at.spot * share * at.random.uniform(0.5, 1)) for time in times}


def _asset(at, keys, dividend_times):
    keys = dict(keys)
    for name, power in (("rate", 1), ("dividend", 1), ("volatility", 2)):
        if name in keys and at.random.random() < 0.55:
            keys[name] = _curve(at, keys[name], power)
    if dividend_times:
        return keys | {"cash_dividends": _dividends(at, dividend_times)}
    if at.model != "cir" and at.random.random() < 0.2:
        return keys | {"future": True, "dividend": 0.0}
    return keys


def _past(at, count):
    deviation = min(at.deviation, 1) * at.random.choice([0.1, 0.5, 1])
    return [at.level(at.random.gauss(0, deviation)) for _ in range(count)]


def _schedule(at, may_start=True, two_dates=False):
    """Listed dates, or equal ones after a start; with the fixings they need, or some that add to them."""
    random, most = at.random, 3 if at.model == "merton" else 6
    if may_start and not two_dates and random.random() < 0.4:
        steps, past = random.randint(1, most), random.choice([0, 0, 0, 1, 3])
        if not past:
            start = random.choice([0.0, *_times(at, 1, range(1, _PARTS))])
            return {"steps": steps, "start": start, "past_fixings": _past(at, random.choice([0, 0, 2]))}
        gap = at.maturity / (steps - random.choice([0.3, 0.7]))
        start = at.maturity - gap * (steps + past)
        return {"steps": steps + past, "start": start, "past_fixings": _past(at, past)}
    ahead = _times(at, random.randint(1, 1 if two_dates else most - 1), range(1, _PARTS))
    ahead += [at.maturity] * (random.random() < 0.65)
    past = random.choice([0, 0, 1, 4])
    ahead = [] if past and not two_dates and random.random() < 0.06 else ahead
    listed = [*_times(at, past, range(-_PARTS, 0)), *[0.0] * (random.random() < 0.25), *ahead]
    return {"observation_times": listed, "past_fixings": _past(at, past or random.choice([0, 0, 2]))}


def _watch(at, two_dates=False):
    if at.model != "gbm" or two_dates or at.random.random() < 0.6:
        return {"monitoring": "discrete", **_schedule(at, two_dates=two_dates)}
    start = at.random.choice([0.0, 0.0, -at.maturity, *_times(at, 1, range(1, _PARTS))])
    return {"monitoring": "continuous", "start": start, "past_fixings": _past(at, 2 * (start < 0))}


def _rescheduled(terms, schedule):
    return {key: own for key, own in terms.items() if key not in ("steps", "reset_times")} | schedule


def _mostly_unhit(at, terms, lower, upper):
    past = terms["past_fixings"]
    if at.random.random() < 0.9:
        past = [level if lower < level < upper else at.spot for level in past]
    return terms | {"past_fixings": past}


def barrier(at, _):
    terms = _rescheduled(contracts.barrier(at), _watch(at))
    is_down = terms["direction"] == "down"
    if terms["monitoring"] == "continuous" and terms["knock"] == "out":
        terms["rebate"] = 0.0  # the time of the hit is approximate
    if at.random.random() < 0.08:  # it starts beyond the barrier, which it may not be watching yet
        terms["barrier"] = at.barrier(1 if is_down else -1)
    return _mostly_unhit(at, terms, *((terms["barrier"], math.inf) if is_down else (0, terms["barrier"])))


def double_barrier(at, _):
    terms = _rescheduled(contracts.double_barrier(at), _watch(at))
    return _mostly_unhit(at, terms, terms["lower"], terms["upper"])


def touch(at, pays_cash):
    terms = double_barrier(at, pays_cash) | {"name": "touch", "cash": between(at.random, 0.1, 1000)}
    del terms["strike"]
    return terms | at.random.choice([{}, {"lower": None}, {"upper": None}])


def autocallable(at, _):
    schedule, deviation = _schedule(at), min(at.deviation, 1)
    listed = schedule.get("observation_times")
    is_added = (listed[0] if listed else schedule["start"]) >= 0
    count = (len(listed) if listed else schedule["steps"]) + is_added * len(schedule["past_fixings"])
    first, fall = at.random.uniform(-0.3, 1.5), at.random.choice([0, 0.1])
    calls = [at.level(deviation * (first - fall * date)) for date in range(count)]
    terms = schedule | {
        "name": "autocallable",
        "strike": at.spot,
        "notional": 100.0,
        "call_level": calls if fall else calls[0],
        "coupon": between(at.random, 0.1, 10),
        "coupon_level": at.barrier(-1),
        "memory": at.random.random() < 0.5,
        "barrier": at.barrier(-1),
    }
    return _mostly_unhit(at, terms, 0, calls[-1])


def arithmetic_asian(at, pays_cash):
    return _rescheduled(contracts.arithmetic_asian(at), _schedule(at, two_dates=pays_cash))


def geometric_asian(at, _):
    return _rescheduled(contracts.geometric_asian(at), _schedule(at))


def lookback(at, pays_cash):
    return _rescheduled(contracts.lookback(at), _watch(at, two_dates=pays_cash))


def reset(at, pays_cash):
    return _rescheduled(contracts.reset(at), _schedule(at, may_start=False, two_dates=pays_cash))


def european(at, _):
    return contracts.european(at)


def digital(at, _):
    return contracts.digital(at)


def merton(random):
    """Quadrature must resolve the diffusion over all the range that the jumps reach."""
    return markets.gbm(random) | {
        "volatility": between(random, 0.15, 0.8),
        "jump_intensity": between(random, 0.02, 1),
        "jump_mean": rounded(random.uniform(-0.2, 0.1)),
        "jump_volatility": between(random, 0.02, 0.15),
    }


def hull_white(random):
    rates = {"kappa": between(random, 0.01, 2), "rate_volatility": between(random, 0.002, 0.03)}
    return markets.gbm(random) | rates | {"rho": rounded(random.uniform(-0.9, 0.9), 2)}


def sabr(random):
    """With a constant volatility it is CEV, which has a formula."""
    keys, beta = markets.gbm(random), random.choice([0.0, 0.5, rounded(random.uniform(0, 0.95), 2)])
    alpha = rounded(keys.pop("volatility") * keys["spot"] ** (1 - beta))
    return keys | {"alpha": alpha, "beta": beta, "nu": 0.0}


def multi_gbm(random):
    keys = markets.multi_gbm(random)
    return {key: own[:2] if isinstance(own, list) else own for key, own in keys.items()}


_AT_MATURITY = {european: 3, digital: 2}
_BY_INVERSION = _AT_MATURITY | {geometric_asian: 3}
_ALL = _BY_INVERSION | {barrier: 7, double_barrier: 2, touch: 4, autocallable: 4}
_ALL |= {arithmetic_asian: 6, lookback: 4, reset: 3}
MODELS = {
    markets.gbm: (58, _ALL),
    merton: (12, _ALL),
    markets.heston: (5, _BY_INVERSION),
    markets.bates: (2, _BY_INVERSION),
    markets.cir: (3, _BY_INVERSION),
    hull_white: (5, _AT_MATURITY),
    sabr: (4, _AT_MATURITY),
    multi_gbm: (11, _AT_MATURITY),
}


def _basket(at, terms, model):
    random, assets = at.random, []
    for spot, dividend, volatility in zip(
        *map(model.get, ("spots", "dividends", "volatilities")), strict=True
    ):
        keys = {"spot": spot, "dividend": dividend, "volatility": volatility}
        assets.append(_asset(at, keys, [at.maturity] * (random.random() < 0.2)))
    model = model | {
        "rate": random.choice([model["rate"], _curve(at, model["rate"])]),
        "dividends": [asset["dividend"] for asset in assets],
        "volatilities": [asset["volatility"] for asset in assets],
        "future": [asset.get("future", False) for asset in assets],
        "cash_dividends": [asset.get("cash_dividends") for asset in assets],
    }
    rule = random.choice(["sum", "sum", "sum", "mean", "max", "min"])
    weights = [between(random, 0.7, 1.4), between(random, 0.7, 1.4) * random.choice([1, -1])]
    first, second = (weight * spot for weight, spot in zip(weights, model["spots"], strict=True))
    level = {"sum": first + second, "mean": (first + second) / 2, "max": max(first, second)}
    level = level.get(rule, min(first, second)) * math.exp(max(-2, min(at.growth, 2)))
    away = terms["strike"] / at.level(at.growth)
    strike = rounded(level * away if second > 0 else level + at.spot * math.log(away), 7)
    return terms | {"underlying": rule, "weights": weights, "strike": strike}, model


def _dividend_times(at, contract, terms):
    """Only those with which the contract has a true value."""
    if contract in (arithmetic_asian, lookback, reset):
        middle = next(time for time in terms["observation_times"] if time > 0)
        return at.random.choice([[middle], [middle], [at.maturity], [middle, at.maturity]])
    if at.model not in ("gbm", "merton"):
        return [at.maturity]
    if terms.get("steps"):  # one that missed an equal date by rounding alone would be read in two ways
        return [at.maturity * at.random.choice([0.043, 0.29, 0.61, 0.93, 1])]
    return _times(at, at.random.randint(1, 1 if at.model == "merton" else 3), range(-1, _PARTS + 2))


def draw(random):
    """An option, its model, and their setting."""
    (market,) = random.choices(list(MODELS), [weight for weight, _ in MODELS.values()])
    offered = MODELS[market][1]
    (contract,) = random.choices(list(offered), list(offered.values()))
    model = {"name": market.__name__, **market(random)}
    maturity = between(random, 0.1, 5) if random.random() < 0.6 else between(random, 1 / 365, 30)
    maturity = min(max(maturity, 0.1), 5) if market is merton else maturity
    sign = random.choice([1, -1])
    at = contracts.Setting(random, model["name"], sign, maturity, *markets.outline(model, maturity))
    is_lognormal = contract not in (arithmetic_asian, lookback, reset) or at.model == "gbm"
    pays_cash = random.random() < 0.35 and is_lognormal and contract is not geometric_asian
    terms = contract(at, pays_cash)
    if market is multi_gbm:
        terms, model = _basket(at, terms, model)
    else:
        model = _asset(at, model, _dividend_times(at, contract, terms) if pays_cash else [])
        if market is not sabr and random.random() < 0.15:  # the same underlying, as some of a cheaper asset
            weight = random.choice([0.25, 2.0, 8.0])
            paid = {time: cash / weight for time, cash in model.get("cash_dividends", {}).items()}
            model |= {"spot": at.spot / weight} | ({"cash_dividends": paid} if paid else {})
            terms |= {"weights": [weight], "underlying": random.choice(["max", "sum"])}
    option = {"name": terms["name"], "kind": "call" if sign > 0 else "put", "maturity": maturity} | terms
    return option, model, at
