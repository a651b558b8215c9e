import math

import pytest

from pricecube import Digital, Heston, MultiGBM, price


def exact_slope(option, moved, size=1e-4):
    up, down = (price(option, moved(own), paths=128).exact for own in (size, -size))
    return (up - down) / (2 * size)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_a_tail_has_its_slope_in_a_correlation_near_the_end_of_its_range(kind):
    option = Digital(kind=kind, maturity=0.04, strike=135)
    model = Heston(v0=0.3, kappa=4.7, theta=0.45, xi=2.5, rho=-0.89)
    truth = exact_slope(option, lambda size: model.replace(rho=model.rho + size))
    found = price(option, model, "sobol+conditional", 2**16, sensitivities=["rho"])
    error = found.sensitivity_stderr["rho"]
    assert abs(found.sensitivity["rho"] - truth) < 4 * error < 0.3 * abs(truth)


def test_a_variance_that_lingers_at_zero_needs_many_paths_for_its_vega():
    option, model = (
        Digital(kind="put", strike=95),
        Heston(v0=0.0017, kappa=4, theta=0.0042, xi=0.82, rho=0.34),
    )
    few = [price(option, model, "auto", 400, seed, greeks=["vega"]) for seed in range(8)]
    assert any(own.interval_reliable for own in few)
    assert not any(own.vega_reliable for own in few)
    truth = exact_slope(option, lambda size: model.replace(v0=(math.sqrt(model.v0) + size) ** 2))
    many = price(option, model, "auto", 2**15, greeks=["vega"])
    assert many.vega_reliable
    assert abs(many.vega - truth) < 4 * many.vega_stderr


def test_theta_is_right_where_the_drift_outruns_the_volatility():
    option = Digital(maturity=9, strike=40)
    model = Heston(dividend=0.105, rate=0.0025, v0=1.3e-4, kappa=0.3, theta=3.5e-4, xi=0.013, rho=-0.3)
    later, sooner = (price(option.replace(maturity=9 + own), model, paths=128).exact for own in (1e-3, -1e-3))
    found = price(option, model, "sobol", 2048, greeks=["theta"])
    assert abs(found.theta - (sooner - later) / 2e-3) < 4 * found.theta_stderr < 0.03 * abs(found.theta)


def test_a_digital_on_a_spread_that_starts_below_zero_has_greeks():
    option = Digital(underlying="sum", weights=[1, -1], strike=5)
    model = MultiGBM(spots=[90, 100], dividends=[0, 0])
    call, put = (
        price(option.replace(kind=own), model, paths=2**14, greeks=["vega"]) for own in ("call", "put")
    )
    assert call.vega[0] > 4 * call.vega_stderr[0]
    assert call.vega[0] == pytest.approx(-put.vega[0])
