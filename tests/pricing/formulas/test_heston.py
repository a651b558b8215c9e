import math

import pytest
from scipy.special import chndtr

from pricecube import Heston
from pricecube_pricing.formulas.black_scholes import european_price
from pricecube_pricing.formulas.heston import heston_law, heston_moment_explosion_time
from pricecube_pricing.formulas.square_root import SquareRootProcess
from tests.pricing.formulas.laws import digital_price, european_and_digital
from tests.pricing.formulas.oracles import Contract, integrate, probability_above, riccati_log_transform
from tests.reference import cases


def prices(contract, v0, kappa, theta, xi, rho):
    variance = SquareRootProcess(contract.maturity, v0, kappa, theta, xi)
    return european_and_digital(heston_law(contract.market, variance, rho), contract)


def calls(contract, asset_probability, cash_probability):
    asset = contract.spot * math.exp(-contract.dividend * contract.maturity) * asset_probability
    cash = contract.discount * cash_probability
    return asset - contract.strike * cash, cash


@pytest.mark.parametrize(
    "case", [case for case in cases("heston") if case["id"].startswith("lewis")], ids=lambda case: case["id"]
)
def test_matches_lewis_to_twelve_decimals(case):
    model, option = case["model"], case["option"]
    terms = {key: value for key, value in model.items() if key != "name"}
    sign = 1.0 if option["kind"] == "call" else -1.0
    price = Heston(**terms).law(option["maturity"], "max").european(sign, option["strike"])
    assert price == pytest.approx(case["printed"], abs=1e-12)


@pytest.mark.parametrize(
    ("maturity", "v0", "kappa", "theta", "xi", "rho", "cutoff"),
    [
        (0.01, 0.04, 2.0, 0.04, 0.5, -0.7, 700),
        (30.0, 0.04, 0.5, 0.09, 0.8, -0.6, 30),
        (5.0, 0.3, 0.2, 0.3, 0.6, 0.8, 60),
        (1.0, 0.2, 0.0, 0.04, 0.4, -0.3, 90),
        (2.0, 0.0, 2.0, 0.09, 0.5, 0.3, 70),
        (1.0, 0.09, 1.0, 0.09, 0.2, -1.0, 200),
    ],
)
def test_matches_stepwise_integration_of_the_riccati_equations(maturity, v0, kappa, theta, xi, rho, cutoff):
    def probability(tilt):
        def characteristic(u):
            z = tilt + 1j * u
            process = (maturity, v0, kappa, theta, xi)
            return math.e ** riccati_log_transform(z * (1 - z) / 2, kappa - rho * xi * z, *process, steps=60)

        return probability_above(characteristic, math.log(1.03) - 0.04 * maturity, cutoff)

    contract = Contract(strike=103.0, maturity=maturity)
    expected = calls(contract, probability(1), probability(0))
    assert prices(contract, v0, kappa, theta, xi, rho) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("strike", [100.0, 110.0, 200.0])
@pytest.mark.parametrize("maturity", [0.01, 1.0, 30.0])
def test_perfect_correlation_matches_the_noncentral_chi_square(strike, maturity):
    # At rho = 1 and xi = 2 kappa, xi log(S_T / F) = v_T - v0 - kappa theta T.
    # The transform then decays only as a small power.
    v0, kappa, theta, xi = 0.04, 0.5, 0.04, 1.0
    threshold = max(0, xi * (math.log(strike / 100) - 0.04 * maturity) + v0 + kappa * theta * maturity)

    def probability(reversion):
        scale = -(xi**2) * math.expm1(-reversion * maturity) / (4 * reversion)
        return 1 - chndtr(
            threshold / scale, 4 * kappa * theta / xi**2, v0 * math.exp(-reversion * maturity) / scale
        )

    contract = Contract(strike=strike, maturity=maturity)
    expected = calls(contract, probability(kappa - xi), probability(kappa))
    assert prices(contract, v0, kappa, theta, xi, 1.0) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("xi", [0.0, 1e-200, 1e-20, 1e-11])
@pytest.mark.parametrize(("kappa", "variance"), [(0.0, 0.09), (2.0, 0.04 - 0.025 * math.expm1(-2))])
@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_tends_to_black_scholes(xi, kappa, variance, sign):
    contract = Contract(sign, volatility=math.sqrt(variance))
    expected = european_price(*contract.terms), digital_price(*contract.terms)
    assert prices(contract, 0.09, kappa, 0.04, xi, -0.7) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(("maturity", "v0"), [(0.0, 0.04), (1.0, 0.0)])
def test_no_variance_accrues(maturity, v0):
    contract = Contract(strike=90.0, maturity=maturity, volatility=0.0)
    assert prices(contract, v0, 0.0, 0.04, 0.5, -0.7) == (european_price(*contract.terms), contract.discount)


def test_is_smooth_enough_for_finite_differences():
    values = [prices(Contract(), 0.04 + 1e-7 * n, 1.5, 0.04, 0.6, -0.7)[0] for n in range(4)]
    assert abs(values[0] - 3 * values[1] + 3 * values[2] - values[3]) < 1e-12


@pytest.mark.parametrize(
    ("order", "kappa", "xi", "rho"),
    [(2, 0.5, 1, 0), (2, 0.1, 1, 0.9), (4, 0.5, 1, -0.5), (-1, 0, 1, -0.9), (1.125, 0.75, 1, 1)],
)
def test_explosion_time_is_how_long_the_riccati_solution_takes_to_reach_infinity(order, kappa, xi, rho):
    def time_per_step(x):  # With B = x / (1 - x).
        linear, constant = rho * xi * order - kappa, order * (order - 1) / 2
        return 1 / (xi**2 * x**2 / 2 + linear * x * (1 - x) + constant * (1 - x) ** 2)

    expected = integrate(time_per_step, 0, 1)
    assert heston_moment_explosion_time(order, kappa=kappa, xi=xi, rho=rho) == pytest.approx(
        expected, rel=1e-12
    )


@pytest.mark.parametrize(
    ("order", "xi", "rho"), [(0, 1, 0.9), (0.5, 1, 0.9), (1, 1, 0.9), (2, 0, 0), (2, 1, -0.9)]
)
def test_moments_that_never_explode(order, xi, rho):
    assert heston_moment_explosion_time(order, kappa=0.1, xi=xi, rho=rho) == math.inf
