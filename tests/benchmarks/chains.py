"""A local-volatility step beside JAX's, and each file's fits: python -m tests.benchmarks.chains [FILE ...]"""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import pricecube
from pricecube_pricing.formulas.smiles import density_factor
from tests.benchmarks.kernels import against_rivals, ours
from tests.benchmarks.peers import jax_local_vol
from tests.benchmarks.timing import cpu_seconds, describe_machine

STEPS = 252
EXAMPLE = Path(__file__).parents[2] / "examples" / "chain.csv"


def main(files):
    describe_machine()
    keys = pricecube.calibrate(EXAMPLE, chain=True).model
    model = pricecube.LocalVol(**{key: keys[key] for key in keys if key != "name"}, steps_per_year=STEPS)
    k, times = np.linspace(-1.5, 1.0, 512), np.arange(2 * STEPS + 1) / (2 * STEPS)
    w = np.array([model.smiles.at(time, k) for time in times])
    deviations = np.sqrt(np.diff(w[::2, 0], axis=0) / density_factor(k, *w[1::2].transpose(1, 0, 2)))
    runs = {"pricecube": (ours("european", model), 2**19)}
    if call := jax_local_vol(k, deviations, model.quoted_forward(1.0), model.bond(1.0), strike=100):
        runs["JAX"] = (call, 2**15)
    against_rivals(f"local_vol, {STEPS} steps", STEPS, runs)
    warnings.simplefilter("ignore")
    for file in files:
        for name in ("local_vol", "heston", "bates"):
            seconds, fit = cpu_seconds(partial(pricecube.calibrate, file, chain=True, model=name))
            print(f"{fit.file:24}{name:10}{seconds:6.1f} s, {fit.inside_spread:.1%} inside the spread")


if __name__ == "__main__":
    main(sys.argv[1:])
