"""Against one backward recursion for each level, inverted by plain quadrature."""

import numpy as np
import pytest

from pricecube_pricing.formulas.affine_average import Returns, mean_beyond
from pricecube_pricing.formulas.merton import Jumps
from pricecube_pricing.formulas.square_root import SquareRootProcess


def riccati(b, power, length, kappa, theta, xi, rho):
    """The change of the constant, and the variance's coefficient, one date earlier."""
    pull, total = kappa - rho * xi * power, 0
    root = np.sqrt(pull**2 + xi**2 * power * (1 - power))
    steady, decay = (pull - root) / xi**2, np.exp(-root * length / 16)
    for _ in range(16):  # on such short steps the logarithm keeps to its branch
        growth = 1 - xi**2 * (b - steady) * (1 - decay) / (2 * root)
        total = total + kappa * theta * (steady * length / 16 - 2 / xi**2 * np.log(growth))
        b = steady + (b - steady) * decay / growth
    return total, b


def slow_mean_above(threshold, lengths, exposures, weights, v0, heston, jumps, reach):
    nodes, sizes = np.polynomial.legendre.leggauss(12)
    edges = np.linspace(0, 1, 121) ** 2 * reach
    halves = np.diff(edges)[:, None] / 2
    u = np.append(0, edges[:-1, None] + halves * (1 + nodes))
    intensity, mean, volatility = jumps

    def jumped(power):
        return intensity * (np.exp(power * mean + (power * volatility) ** 2 / 2) - 1)

    log = b = 0
    for date in reversed(range(len(lengths))):
        power = 1j * u[:, None] * exposures[date] + (np.arange(len(weights)) > date) + 1e-14
        change, b = riccati(b, power, lengths[date], *heston)
        log = log + change + lengths[date] * (power * (0.03 - jumped(1)) + jumped(power))
    transform = np.exp(log + v0 * b - 1j * u[:, None] * threshold) @ weights
    assert abs(transform[-1]) < 1e-9
    return transform[0].real / 2 + (transform[1:].imag / u[1:]) @ (halves * sizes).ravel() / np.pi


def both_means(times, v0, heston, jumps, is_floating, reach):
    lengths, weights = np.diff([0, *times]), np.append(0, np.full(len(times), 1 / len(times)))
    exposures = np.cumsum(weights[:0:-1])[::-1] - is_floating
    kappa, theta, xi, rho = heston
    variance = SquareRootProcess(times[-1], v0, kappa, theta, xi)
    returns = Returns(*map(tuple, (lengths, 0.03 * lengths, 0 * lengths)), Jumps(*jumps), (variance, rho))
    found = mean_beyond(1.0, 0.02, returns, tuple(exposures), tuple(weights))
    return found, slow_mean_above(0.02, lengths, exposures, weights, v0, heston, jumps, reach)


@pytest.mark.parametrize("is_floating", [False, True])
@pytest.mark.parametrize(
    ("times", "heston", "jumps"),
    [
        ((0.1, 0.5, 0.6, 1.0), (2.0, 0.04, 0.3, -0.7), (0.0, 0.0, 0.0)),
        ((1.0, 2.0, 4.0, 8.0), (1.0, 0.09, 0.9, -0.6), (0.0, 0.0, 0.0)),  # Feller's condition fails
        ((0.5, 1.0, 1.5), (3.0, 0.06, 0.5, 0.4), (0.3, -0.4, 0.2)),
    ],
)
def test_the_mean_beyond_a_threshold(times, heston, jumps, is_floating):
    found, expected = both_means(times, 0.05, heston, jumps, is_floating, reach=1500)
    assert found == pytest.approx(expected, abs=1e-9)
