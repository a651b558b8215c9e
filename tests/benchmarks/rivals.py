"""The same contracts in QuantLib and in blocked NumPy.

QuantLib counts time in days, so each contract is rescaled to a life of 252 days.
"""

import math

import numpy as np
import QuantLib as ql

TODAY = ql.Date(1, 1, 2030)
DAYS = ql.Actual365Fixed()
EXPIRY = TODAY + 252
SPEED = 365 / 252
ql.Settings.instance().evaluationDate = TODAY


def _curve(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS))


def _process(option, model):
    life = option["maturity"] * SPEED
    surface = ql.BlackConstantVol(TODAY, ql.NullCalendar(), model["volatility"] * math.sqrt(life), DAYS)
    curves = (_curve(model["dividend"] * life), _curve(model["rate"] * life))
    spot = ql.QuoteHandle(ql.SimpleQuote(model["spot"]))
    return ql.BlackScholesMertonProcess(spot, *curves, ql.BlackVolTermStructureHandle(surface))


def quantlib_price(option, model, paths, best=False, seed=1):
    """`best` turns on what each engine has of Sobol points, the bridge and its control variate."""
    kind = ql.Option.Call if option["kind"] == "call" else ql.Option.Put
    payoff, at_expiry = ql.PlainVanillaPayoff(kind, option["strike"]), ql.EuropeanExercise(EXPIRY)
    process, steps = _process(option, model), option["steps"]
    sampling = {"traits": "ld" if best else "pr", "requiredSamples": paths, "seed": seed}
    if option["name"] == "asian":
        fixings = [TODAY + 252 * step // steps for step in range(1, steps + 1)]
        contract = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, fixings, payoff, at_expiry)
        engine = ql.MCDiscreteArithmeticAPEngine(
            process, brownianBridge=best, controlVariate=best, **sampling
        )
    elif option["name"] == "barrier":
        contract = ql.BarrierOption(ql.Barrier.DownOut, option["barrier"], 0.0, payoff, at_expiry)
        engine = ql.MCBarrierEngine(process, timeSteps=steps, brownianBridge=best, isBiased=True, **sampling)
    else:
        contract = ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, EXPIRY))
        fit = {"polynomOrder": 3, "nCalibrationSamples": min(paths, 2**16), "controlVariate": best}
        engine = ql.MCAmericanEngine(process, timeSteps=steps, **fit, **sampling)
    contract.setPricingEngine(engine)
    return contract.NPV()


def quantlib_heston(model, steps, paths):
    """A one-year call at the money, by QuantLib's default scheme: QE with the martingale correction."""
    spot = ql.QuoteHandle(ql.SimpleQuote(model.spot))
    terms = (SPEED * value for value in (model.v0, model.kappa, model.theta, model.xi))
    process = ql.HestonProcess(
        _curve(SPEED * model.rate), _curve(SPEED * model.dividend), spot, *terms, model.rho
    )
    contract = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Call, model.spot), ql.EuropeanExercise(EXPIRY)
    )
    contract.setPricingEngine(
        ql.MCEuropeanHestonEngine(process, "pr", timeSteps=steps, requiredSamples=paths, seed=1)
    )
    return contract.NPV()


def numpy_price(option, model, paths, block=256):
    """A call, in place on blocks that fit the cache, with NumPy's default generator."""
    random, steps, life = np.random.default_rng(0), option["steps"], option["maturity"]
    drift = (model["rate"] - model["dividend"] - model["volatility"] ** 2 / 2) * life / steps
    logs, total = np.empty((steps, block)), 0.0
    for _ in range(paths // block):
        random.standard_normal(out=logs)
        logs *= model["volatility"] * math.sqrt(life / steps)
        logs += drift
        np.cumsum(logs, axis=0, out=logs)
        if option["name"] == "asian":
            levels = np.exp(logs, out=logs).mean(axis=0)
        else:
            levels = np.exp(logs[-1]) * (logs.min(axis=0) > math.log(option["barrier"] / model["spot"]))
        total += np.maximum(model["spot"] * levels - option["strike"], 0).sum()
    return math.exp(-model["rate"] * life) * total / paths
