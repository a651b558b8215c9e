"""Draws of each model's keys, from the ordinary to the extreme."""

import math


def rounded(value, digits=4):
    """Short enough to read in a report."""
    return float(f"{value:.{digits}g}")


def between(random, low, high):
    """Evenly in the logarithm."""
    return rounded(math.exp(random.uniform(math.log(low), math.log(high))))


def _volatility(random):
    return between(random, 0.1, 0.6) if random.random() < 0.4 else between(random, 0.01, 2)


def _rate(random):
    return random.choices([0.0, rounded(random.uniform(-0.02, 0)), between(random, 0.002, 0.15)], [1, 1, 8])[
        0
    ]


def _dividend(random):
    return random.choice([0.0, between(random, 0.002, 0.12)])


def _asset(random):
    return {"spot": random.choice([100.0, between(random, 0.01, 50_000)]), "dividend": _dividend(random)}


def gbm(random):
    return _asset(random) | {"rate": _rate(random), "volatility": _volatility(random)}


def _with_jumps(diffusion, random):
    intensity = between(random, 0.01, 20)
    size = min(1, 1 / math.sqrt(intensity))  # the frequent jumps are the small ones
    return diffusion(random) | {
        "jump_intensity": intensity,
        "jump_mean": rounded(size * random.uniform(-0.6, 0.3)),
        "jump_volatility": rounded(size * between(random, 0.02, 0.5)),
    }


def merton(random):
    return _with_jumps(gbm, random)


def heston(random):
    variance = _volatility(random) ** 2
    kappa, theta = between(random, 0.1, 10), rounded(variance * between(random, 0.3, 3))
    feller = between(random, 0.03, 10)  # 2 kappa theta / xi^2; the condition fails below 1
    return _asset(random) | {
        "rate": _rate(random),
        "v0": rounded(variance),
        "kappa": kappa,
        "theta": theta,
        "xi": rounded(min(math.sqrt(2 * kappa * theta / feller), 2.5)),
        "rho": rounded(random.uniform(-0.95, 0.5), 2),
    }


def bates(random):
    return _with_jumps(heston, random)


def cir(random):
    return _asset(random) | {
        "volatility": _volatility(random),
        "r0": between(random, 0.002, 0.15),
        "kappa": between(random, 0.05, 3),
        "theta": between(random, 0.005, 0.12),
        "rate_volatility": between(random, 0.02, 0.6),
        "rho": 0.0,
    }


def multi_gbm(random):
    count, spot, volatility = (
        random.choice([2, 2, 2, 3, 3, 5, 10]),
        _asset(random)["spot"],
        _volatility(random),
    )
    apart = min(volatility / 2, 0.2)
    return {
        "spots": [rounded(spot * math.exp(random.gauss(0, apart)), 6) for _ in range(count)],
        "rate": _rate(random),
        "dividends": [_dividend(random) for _ in range(count)],
        "volatilities": [rounded(min(volatility * between(random, 0.7, 1.4), 2)) for _ in range(count)],
        "correlation": rounded(random.uniform(-0.9 if count == 2 else 0, 0.9), 2),
    }


def outline(model, maturity):
    """A typical spot, and roughly the mean and deviation of its log return, by which to place strikes."""
    if "spots" in model:
        spot, dividend, variance = model["spots"][0], model["dividends"][0], model["volatilities"][0] ** 2
    elif "alpha" in model:
        spot, dividend = model["spot"], model["dividend"]
        variance = (model["alpha"] * spot ** (model["beta"] - 1)) ** 2
    else:
        spot, dividend = model["spot"], model["dividend"]
        variance = (model["v0"] + model["theta"]) / 2 if "v0" in model else model["volatility"] ** 2
    if "jump_intensity" in model:
        variance += model["jump_intensity"] * (model["jump_mean"] ** 2 + model["jump_volatility"] ** 2)
    return spot, (model.get("rate", model.get("r0")) - dividend) * maturity, math.sqrt(variance * maturity)
