import numpy as np
import pytest

import pricecube
from pricecube_pricing.exercise import dual
from pricecube_pricing.exercise.policy import HIGH, LOW
from pricecube_pricing.random.philox import Stream
from tests.pricing.exercise.contracts import american, market, trained
from tests.pricing.exercise.lattices import Lattice
from tests.reference import case, cases

TIGHT = [entry["id"] for entry in cases() if entry["id"].startswith(("ls01", "ab04-01", "ab04-02"))]


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=() if name in ("ls01-01", "ab04-01") else pytest.mark.slow) for name in TIGHT],
)
def test_bounds_bracket_the_price_within_half_a_percent(name):
    entry = case(name)
    found = pricecube.price(entry["option"], entry["model"], "auto", 2**15, exercise={"upper_bound": True})
    assert found.price - 4 * found.stderr <= entry["value"] + entry["tolerance"]
    assert found.upper_bound + 4 * found.upper_bound_stderr >= entry["value"] - entry["tolerance"]
    assert found.price <= found.upper_bound < 1.005 * found.price


@pytest.mark.parametrize("factor", [0.85, 1.1])
def test_the_gap_covers_what_a_poor_policy_loses(factor):
    option, model = american(steps=8), market(rate=0.1)
    outcome, _ = trained(option, model, training_paths=10_000)
    outcome.policy.table[:, HIGH] *= factor
    outcome.policy.table[0, HIGH] = 0
    lost = (
        Lattice(option, model).price - Lattice(option, model, outcome.policy.table[:, LOW : HIGH + 1]).price
    )
    gaps = dual.gaps(outcome, Stream(0), 0, 2000)
    error = gaps.std() / np.sqrt(gaps.size)
    assert lost > 8 * error
    assert lost - 4 * error < gaps.mean() < 2 * lost


def test_a_gap_depends_on_its_index_alone():
    outcome, _ = trained(american(steps=6), market("cir"), training_paths=300)
    whole = dual.gaps(outcome, Stream(0), 100, 60)
    assert whole[20:].any()
    assert np.array_equal(whole[20:], dual.gaps(outcome, Stream(0), 120, 40))
