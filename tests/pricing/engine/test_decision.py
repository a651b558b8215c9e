import numpy as np
import pytest
from scipy.stats import norm

import pricecube
from pricecube_pricing.engine.decision import decision_on
from pricecube_pricing.job import Job
from pricecube_pricing.settings import Settings

STEPS, RATE, VOLATILITY, STRIKE = 20, 0.06, 0.3, 100


def true_waiting(sign, dividend, date, levels):
    """Backward induction on a fine grid of log prices."""
    logs, step = np.log(STRIKE) + np.linspace(-3, 3, 3001), 1 / STEPS
    moves = (logs - logs[1500])[1200:-1200]
    weights = norm.pdf(moves, (RATE - dividend - VOLATILITY**2 / 2) * step, VOLATILITY * step**0.5)
    exercise, waiting = np.maximum(sign * (np.exp(logs) - STRIKE), 0), 0
    for _ in range(STEPS - date):
        values = np.maximum(exercise, waiting)
        waiting = np.exp(-RATE * step) * np.correlate(values, weights / weights.sum(), "same")
    return np.interp(np.log(levels), logs, waiting)


@pytest.mark.parametrize(("kind", "sign", "dividend"), [("put", -1, 0), ("call", 1, 0.1)])
def test_the_fitted_value_of_waiting_is_near_the_true_one(kind, sign, dividend):
    option = pricecube.American(kind=kind, strike=STRIKE, maturity=1, steps=STEPS)
    model = pricecube.GBM(spot=95, rate=RATE, dividend=dividend, volatility=VOLATILITY)
    decision = decision_on(Job(option, model, "plain", Settings()), 10)
    assert decision.time == pytest.approx(0.5)
    assert decision.levels.min() < decision.boundary < decision.levels.max()
    np.testing.assert_allclose(decision.exercise, sign * (decision.levels - STRIKE))
    # The regression aims at the boundary, and lets the fit stray near the strike, where no decision is close.
    near = slice(len(decision.levels) // 2, None)
    true = true_waiting(sign, dividend, 10, decision.levels[near])
    np.testing.assert_allclose(decision.waiting[near], true, atol=0.07)  # 1% of the value at the strike
