import json
import math

import numpy as np
import pytest

from pricecube_pricing.exercise.basis import GAIN, MONEY_UNIT, basis_for
from pricecube_pricing.exercise.induction import Induction
from pricecube_pricing.exercise.policy import COEFFICIENTS, HIGH, LOW, Rule
from pricecube_pricing.exercise.settings import BASES
from pricecube_pricing.exercise.settlement import CASH, Settlement
from pricecube_pricing.random.normals import TILE
from pricecube_pricing.simd.arrays import Scratch
from tests.pricing.exercise.contracts import ONE_PRICE, american, claim_of, market, trained
from tests.pricing.exercise.lattices import Lattice
from tests.reference import DIRECTORY


def test_longstaff_and_schwartz_eight_paths():
    example = json.loads((DIRECTORY / "eight_paths.json").read_text("utf-8"))
    strike = example["strike"]
    claim = claim_of(american(strike=strike, maturity=3, steps=3), market(spot=1, rate=example["rate"]))
    state, basis = np.zeros((1, 4, TILE)), basis_for(claim, "monomial", 2)
    state[0, :, :8] = np.log(example["paths"]).T
    induction = Induction(claim, basis, textbook=True)
    induction.run(
        [1, 2, 3], ([(slice(0, TILE), state[:, date : date + 2].copy(), None)] for date in (2, 1)), 8
    )

    for date, printed in example["coefficients"].items():
        unit, fit = induction.table[int(date), MONEY_UNIT], induction.table[int(date), COEFFICIENTS:]
        depth = np.polynomial.Polynomial([strike, -1]) / unit
        waiting = unit * (depth + fit[0] + (fit[GAIN] + fit[2]) * depth + fit[3] * depth**2)
        assert waiting.coef == pytest.approx(printed, abs=1e-7)

    window = claim.window(state, None, 0, Scratch())
    stops = Rule(claim, basis, induction.table).stops(window, Scratch())
    cash = Settlement(claim).rows(window, stops, Scratch())[CASH, :8]
    assert [stop if paid else None for stop, paid in zip(stops, cash, strict=False)] == example[
        "exercise_time"
    ]
    assert cash.mean() == pytest.approx(example["american_price"], rel=1e-12)


def shortfall(option, model, **settings):
    """The share of the price that the policy gives up, found without simulation."""
    table = trained(option, model, **settings)[0].policy.table
    return 1 - Lattice(option, model, table[:, LOW : HIGH + 1]).price / Lattice(option, model).price


@pytest.mark.parametrize("name", ONE_PRICE)
def test_default_policy_loses_under_five_basis_points(name):
    assert shortfall(*ONE_PRICE[name]) < 5e-4


@pytest.mark.parametrize("basis", BASES)
def test_every_cubic_basis_loses_under_one_basis_point(basis):
    assert shortfall(*ONE_PRICE["put"], basis=basis, degree=3) < 1e-4


def test_each_key_changes_the_policy():
    keys = [{}, {"degree": 3}, {"training_paths": 4999}, *({"basis": basis} for basis in BASES[1:])]
    policies = [trained(*ONE_PRICE["put"], **{"training_paths": 5000, **key})[0].policy for key in keys]
    assert len({math.fsum(policy.table[:, HIGH]) for policy in policies}) == len(keys)


def test_nearly_collinear_terms_keep_small_coefficients():
    model = market("multi_gbm", spots=[100] * 3)
    table = trained(american(steps=20), model, degree=7, training_paths=50_000)[0].policy.table
    assert np.abs(table[:, COEFFICIENTS:]).max() < 10
