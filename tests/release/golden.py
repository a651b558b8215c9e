"""Prices over the matrix of options, models and estimators, as a release gave them.

    python -m tests.release.golden record FILE     adds the cases that FILE lacks, under the release to pin
    python -m tests.release.golden compare FILE    lists every number whose bits differ

Bits repeat only on one kind of CPU, so record before a change and compare after it.
"""

import itertools
import json
import sys
from pathlib import Path

import numpy as np

import pricecube

ROOT = Path(__file__).parents[2]
RECORDED = ROOT / "tests/data/released/golden.json"
PATHS = 1500
GREEKS = ("delta", "gamma", "vega", "rho", "theta")
FIXED_ESTIMATORS = ("plain", "antithetic", "sobol", "stratified")
ESTIMATORS = (*FIXED_ESTIMATORS, "control", "conditional", "importance", "auto")

CLIQUET = {"notional": 100, "local_floor": -0.02, "local_cap": 0.03, "global_floor": 0}
CONTINUOUS = {"monitoring": "continuous", "steps": 5}
OPTIONS = {
    "call": {"name": "european", "strike": 105},
    "far put": {"name": "european", "kind": "put", "strike": 60, "maturity": 0.5, "underlying": "min"},
    "digital": {"name": "digital", "cash": 10, "underlying": "mean"},
    "down and out": {"name": "barrier", "steps": 20, "rebate": 2},
    "up and in": {
        "name": "barrier",
        "kind": "put",
        "direction": "up",
        "knock": "in",
        "barrier": 115,
        "steps": 6,
    },
    "continuous barrier": {"name": "barrier", "rebate": 1, **CONTINUOUS},
    "double barrier": {"name": "double_barrier", "steps": 6},
    "continuous double barrier": {"name": "double_barrier", "knock": "in", **CONTINUOUS},
    "asian": {"name": "asian", "include_spot": True},
    "geometric asian": {"name": "asian", "kind": "put", "average": "geometric"},
    "floating asian": {"name": "asian", "strike_type": "floating", "steps": 5},
    "reset": {"name": "reset", "kind": "put"},
    "reset thrice": {"name": "reset", "reset_times": [0, 0.3, 0.6]},
    "lookback": {"name": "lookback", "steps": 8},
    "continuous lookback": {"name": "lookback", "kind": "put", "strike_type": "floating", **CONTINUOUS},
    "cliquet": {"name": "custom", "file": str(ROOT / "examples/option/cliquet.py"), **CLIQUET},
    "american put": {"name": "american", "kind": "put", "steps": 6},
    "american call": {"name": "american", "steps": 4},
}
MODELS = {
    "gbm": {"name": "gbm", "dividend": 0.03, "volatility": 0.25},
    "multi_gbm": {"name": "multi_gbm", "spots": [100, 97], "volatilities": [0.2, 0.3], "correlation": 0.4},
    "merton": {"name": "merton", "dividend": 0.03},
    "cir": {"name": "cir", "dividend": 0.03},
    "euler cir": {"name": "cir", "scheme": "euler", "rho": -0.3, "steps_per_year": 12},
    "heston": {"name": "heston", "dividend": 0.03},
    "wild heston": {"name": "heston", "kappa": 0.2, "xi": 2, "rho": 0.6, "steps_per_year": 24},
}
# Each of these is pinned under the fixed estimators, with one partner.
LATER_OPTIONS = {
    "touch": {"name": "touch", "lower": 85, "upper": 120, "steps": 6},
    "autocallable": {"name": "autocallable", "memory": True},
    "seasoned asian": {"name": "asian", "observation_times": [0.2, 0.5, 0.9], "past_fixings": [95, 104]},
    "spread": {"name": "european", "underlying": "sum", "weights": [1, -1], "strike": 1},
}
SMILES = {"times": [0.5, 1], "strikes": [80, 100, 120], "volatilities": [[0.25, 0.2, 0.18]] * 2}
CEV = {"file": str(ROOT / "examples/model/cev.py"), "spot": 100, "rate": 0.05, "volatility": 2, "beta": 0.5}
LATER_MODELS = {
    **{name: {"name": name} for name in ("bates", "sabr", "hull_white", "rough_bergomi", "multi_heston")},
    "local_vol": {"name": "local_vol", "surface": SMILES},
    "cev": {"name": "custom", **CEV},
    "euler heston": {"name": "heston", "variance_scheme": "euler"},
    "curves": {"name": "gbm", "rate": {0.5: 0.02, 2: 0.04}, "cash_dividends": {0.4: 2}},
}
LATER = [*((own, "multi_gbm") for own in LATER_OPTIONS), *(("asian", own) for own in LATER_MODELS)]
CASES = dict.fromkeys(itertools.product(OPTIONS, MODELS), ESTIMATORS)
CASES |= dict.fromkeys(LATER, FIXED_ESTIMATORS)
OPTIONS |= LATER_OPTIONS
MODELS |= LATER_MODELS


def is_fixed(option, estimator):
    """Whether the price may never move. Exercise policies, controls and `auto` may improve."""
    return estimator in FIXED_ESTIMATORS and OPTIONS[option]["name"] != "american"


def results(option, model, estimator):
    """None if the estimator does not apply."""
    greeks = GREEKS if estimator in ("plain", "auto") else ()
    settings = {"greeks": greeks, "exercise": {"training_paths": 4000}}
    try:
        estimate = pricecube.price(OPTIONS[option], MODELS[model], estimator, PATHS, seed=7, **settings)
    except pricecube.InputError:
        return None
    names = ["price", "stderr", "exact", *greeks, *(f"{greek}_stderr" for greek in greeks)]
    values = {name: np.asarray(getattr(estimate, name)) for name in names}
    return {name: value.tolist() for name, value in values.items() if not np.isnan(value).all()}


def everything(skipped=()):
    for pair, estimators in CASES.items():
        for estimator in () if pair in skipped else estimators:
            yield "/".join((*pair, estimator)), results(*pair, estimator)


if __name__ == "__main__":
    action, file = sys.argv[1], Path(sys.argv[2])
    if action == "record":
        kept = json.loads(file.read_text()) if file.exists() else {}
        pinned = {tuple(case.split("/")[:2]) for case in kept}
        kept |= {case: own for case, own in everything(pinned) if own}
        lines = (f"{json.dumps(case)}: {json.dumps(values)}" for case, values in kept.items())
        file.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    else:
        recorded = json.loads(file.read_text())
        moved = [
            (case, now) for case, now in everything() if json.dumps(now) != json.dumps(recorded.get(case))
        ]
        for case, now in moved:
            print(f"{case}\n  was {recorded.get(case)}\n  is  {now}")
        print(f"{len(moved)} of {len(recorded)} cases moved")
        sys.exit(bool(moved))
