"""Rough Bergomi beside a NumPy hybrid scheme: python -m tests.benchmarks.rough [surfaces] [speed] [bias]"""

import sys
import tempfile
from functools import partial

import numpy as np
from scipy import fft
from scipy.special import ndtr

from pricecube import RoughBergomi, price, run
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.models.rough_bergomi import TOTAL_VARIANCE, own_terms
from pricecube_pricing.random.normals import fill_normals
from pricecube_pricing.random.philox import Purpose, Stream
from pricecube_pricing.simd.arrays import Scratch
from tests.benchmarks.timing import describe_machine, median_seconds

BLOCK = 256
USUAL = RoughBergomi(spot=1, rate=0, volatility=0.235, hurst=0.07, eta=1.9, rho=-0.9)
# hurst, eta, rho, maturity
MARKETS = (
    *((0.07, 1.9, -0.9, 1), (0.1, 1.9, -0.1, 0.1), (0.025, 0.5, -0.95, 1)),
    *((0.5, 2, -0.7, 1), (0.5, 4, -0.95, 2), (0.15, 4, -0.5, 0.5), (0.025, 4, -0.95, 1)),
)
DEVIATIONS = np.array([-1.5, 0.0, 1.0])  # of the log strikes
FINER = 32
MATURITIES, STRIKES = [0.1, 0.3, 0.6, 0.9, 1.2, 1.5, 1.8, 2.0], np.arange(5, 16) / 10


class Hybrid:
    """Bennedsen, Lunde and Pakkanen's scheme with one exact cell, in place on blocks that fit the cache."""

    def __init__(self, model, maturity, steps):
        hurst, dt = model.hurst, maturity / steps
        weights = np.diff(np.arange(steps) ** (hurst + 0.5), prepend=0) / (hurst + 0.5)
        half = model.eta / 2 * dt**hurst
        self._size = fft.next_fast_len(2 * steps - 1, real=True)
        self._kernel = fft.rfft(half * np.sqrt(2 * hurst) * weights, self._size)
        self._rest = half * np.sqrt(max(1 - 2 * hurst * weights[1] ** 2, 0))
        self._drift = np.log(model.volatility * dt**0.5) - half**2 * np.arange(steps) ** (2 * hurst)

    def deviations(self, z, extra):
        """[path, step]: the root of each step's variance."""
        spectrum = fft.rfft(z, self._size)
        spectrum *= self._kernel
        logs = fft.irfft(spectrum, self._size, overwrite_x=True)[:, : z.shape[1]] + self._drift
        extra *= self._rest
        logs[:, 1:] += extra[:, 1:]
        return np.exp(logs, out=logs)


def numpy_call(model, steps, paths, block=BLOCK):
    hybrid, generator = Hybrid(model, 1.0, steps), np.random.Generator(np.random.SFC64(0))
    draws, total = np.empty((3, block, steps)), 0.0
    for _ in range(paths // block):
        z, extra, own = generator.standard_normal(out=draws)
        deviations = hybrid.deviations(z, extra)
        shared, apart, variance = (np.einsum("ps,ps->p", deviations, other) for other in (z, own, deviations))
        logs = model.rho * shared + np.sqrt(1 - model.rho**2) * apart - variance / 2
        total += np.maximum(np.expm1(logs), 0).sum()
    return total / paths


def numpy_surface(model, paths, block):
    hybrid, generator = Hybrid(model, 2.0, 200), np.random.Generator(np.random.SFC64(0))
    draws, totals = np.empty((3, block, 200)), np.zeros((len(MATURITIES), len(STRIKES)))
    starts = np.round(100 * np.array([0, *MATURITIES[:-1]])).astype(int)
    for _ in range(paths // block):
        z, extra, own = generator.standard_normal(out=draws)
        deviations = hybrid.deviations(z, extra)
        moves = deviations * (model.rho * z + np.sqrt(1 - model.rho**2) * own - deviations / 2)
        prices = np.exp(np.add.reduceat(moves, starts, axis=1).cumsum(axis=1))
        totals += np.maximum(prices[:, :, None] - STRIKES, 0).sum(axis=0)
    return totals / (paths // block * block)


def surfaces(count=72, paths=60_000):
    """Ours is a whole run on one thread, with its planning and its store."""
    keys = {key: getattr(USUAL, key) for key in ("spot", "rate", "volatility", "hurst", "eta")}
    sweep = {"model": "rough_bergomi", "model.steps_per_year": 100, "paths": paths, "cluster.workers": 1}
    sweep |= {"cluster.processes": False}
    sweep |= {f"model.{key}": value for key, value in keys.items()}
    sweep |= {"option.maturity": MATURITIES, "option.strike": STRIKES.tolist()}

    def ours():
        with tempfile.TemporaryDirectory() as folder:
            run(sweep | {"model.rho": np.linspace(-0.9, -0.1, count).tolist()}, f"{folder}/cube")

    rivals = {"in blocks": BLOCK, "on whole arrays": paths}
    rivals = {name: partial(numpy_surface, USUAL, paths, block) for name, block in rivals.items()}
    seconds = median_seconds({"ours": ours, **rivals}, 3)
    own = seconds.pop("ours") / count
    for name, rival in seconds.items():
        print(f"{own * 1e3:.0f} ms a surface; NumPy {name} {rival * 1e3:.0f} ms: {rival / own:.1f}x")


def speed():
    """On the last row the hybrid scheme is still the less accurate out of the money, as `bias` shows."""
    for own_steps, steps, paths, block in (
        (100, 100, 2**12, BLOCK),
        (100, 100, 2**16, 2**16),
        (64, 1024, 2**12, BLOCK),
    ):
        ours = partial(price, {"name": "european", "strike": 1}, USUAL.replace(steps_per_year=own_steps))
        runs = {"ours": partial(ours, paths=2**17), "NumPy": partial(numpy_call, USUAL, steps, paths, block)}
        seconds = median_seconds(runs)
        own, rival = seconds["ours"] / 2**17 * 1e6, seconds["NumPy"] / paths * 1e6
        print(f"{own:.2f} µs a path of {own_steps} steps; NumPy {rival:.1f} µs on {steps}", end=", ")
        print(f"in blocks of {block}: {rival / own:.1f}x")


def out_of_the_money(strikes, log_forwards, variances):
    """Given the path of W. Calls go by parity, and a share of the forward is a control."""
    strikes, deviations, forwards = strikes[:, None], np.sqrt(variances + 1e-300), np.exp(log_forwards)
    upper = (log_forwards - np.log(strikes)) / deviations + deviations / 2
    puts = strikes * ndtr(deviations - upper) - forwards * ndtr(-upper)
    return puts + np.minimum(1 - strikes, 0) + ndtr(DEVIATIONS)[:, None] * (forwards - 1)


def our_scheme(model, maturity, steps):
    dynamics = model.replace(steps_per_year=round(steps / maturity)).dynamics(Timeline((maturity,)))
    share, scratch = own_terms(model, dynamics.step_lengths)["own_share"], Scratch()

    def given(z, _):
        state = dynamics.simulate(np.stack([np.zeros_like(z), z]), scratch).state[:, -1]
        variances = share * state[TOTAL_VARIANCE]
        return state[0] + variances / 2, variances

    return given


def hybrid_scheme(model, maturity, steps):
    hybrid = Hybrid(model, maturity, steps)

    def given(z, extra):
        deviations = hybrid.deviations(z.T, extra[:steps].T.copy())
        shared, variances = (np.einsum("ps,ps->p", deviations, other) for other in (z.T, deviations))
        return model.rho * shared - model.rho**2 * variances / 2, (1 - model.rho**2) * variances

    return given


def differences(model, maturity, paths):
    """Against our scheme on far finer steps, whose increments add up to the others'."""
    steps = model.substeps(Timeline((maturity,)))
    plans = {"finest": (our_scheme, FINER), "default": (our_scheme, 1), "4x": (our_scheme, 4)}
    longest = 16 if model == USUAL else 1  # it is slow
    plans |= {f"hybrid {more}x": (hybrid_scheme, more) for more in (1, longest)}
    schemes = {name: (build(model, maturity, steps * more), more) for name, (build, more) in plans.items()}
    strikes = np.exp(DEVIATIONS * model.volatility * maturity**0.5)
    fine, extra = np.empty((1, steps * FINER, BLOCK)), np.empty((1, steps * longest, BLOCK))
    samples = {name: [] for name in schemes}
    for first in range(0, paths, BLOCK):
        for replicate, draws in enumerate((fine, extra)):
            fill_normals(draws, Stream(0, replicate, Purpose.PRICING), first)
        for name, (scheme, more) in schemes.items():
            z = fine[0].reshape(steps * more, -1, BLOCK).sum(axis=1) * (more / FINER) ** 0.5
            samples[name].append(out_of_the_money(strikes, *scheme(z, extra[0])))
    finest = np.hstack(samples.pop("finest"))
    return finest.mean(axis=1), {name: np.hstack(blocks) - finest for name, blocks in samples.items()}


def bias(paths=2**17):
    print(f"A put, the money and a call, against {FINER} times the default steps, as shares of the price")
    for hurst, eta, rho, maturity in MARKETS:
        prices, gaps = differences(USUAL.replace(hurst=hurst, eta=eta, rho=rho), maturity, paths)
        print(f"hurst {hurst}, eta {eta}, rho {rho}, maturity {maturity}: {np.round(prices, 5)}")
        for name, gap in gaps.items():
            pairs = zip(gap.mean(axis=1) / prices, gap.std(axis=1) / paths**0.5 / prices, strict=True)
            print(
                f"  {name:10}" + "".join(f"{mean:+10.2%} ± {error:.2%}" for mean, error in pairs), flush=True
            )


if __name__ == "__main__":
    describe_machine()
    for part in sys.argv[1:] or ("surfaces", "speed", "bias"):
        {"surfaces": surfaces, "speed": speed, "bias": bias}[part]()
