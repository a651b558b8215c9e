import numpy as np
import pytest

from tests.pricing.exercise.contracts import ONE_PRICE, american, market, trained
from tests.pricing.exercise.lattices import Lattice
from tests.reference import case


@pytest.mark.parametrize("settings", [{}, {"basis": "monomial", "degree": 3}])
@pytest.mark.parametrize(
    ("name", "truth", "tolerance"),
    [
        ("american-50", {3: 38.03, 150: 40.81, 222: 42.97, 290: 47.16}, 0.02),
        ("ls01-01", {10: 33.80, 25: 34.54, 40: 35.92, 49: 38.48}, 0.01),
    ],
)
def test_known_boundaries(name, truth, tolerance, settings):
    boundary = trained(case(name)["option"], case(name)["model"], **settings)[1]
    assert boundary[list(truth)] == pytest.approx(list(truth.values()), rel=tolerance)
    assert boundary[-1] == case(name)["option"]["strike"]
    assert (np.diff(boundary) > 0).all()


@pytest.mark.parametrize("name", ONE_PRICE)
def test_boundary_matches_a_lattice_on_every_date(name):
    assert trained(*ONE_PRICE[name])[1][:-1] == pytest.approx(Lattice(*ONE_PRICE[name]).boundary, rel=0.02)


@pytest.mark.parametrize("model", [market("heston", xi=0), market("cir", theta=0.05, rate_volatility=0)])
def test_a_constant_second_state_gives_the_lognormal_boundary(model):
    boundary = trained(american(), model, training_paths=30_000)[1]
    assert boundary[:-1] == pytest.approx(Lattice(american(), market()).boundary, rel=0.02)


def test_no_boundary_where_exercise_is_never_early_or_assets_are_several():
    assert np.isnan(trained(american("call"), market())[1][:-1]).all()
    assert trained(american(steps=4), market("multi_gbm"), training_paths=1000)[1].size == 0
