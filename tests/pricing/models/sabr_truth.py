"""Values under SABR that share no code with the product. They are not discounted, and the forward is 1."""

import math

import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import splu


def cev_call_and_digital(strike, deviation, beta):
    """Schroder's (1989) non-central chi-square formula."""
    degrees, start = 1 / (1 - beta), ((1 - beta) * deviation) ** -2
    end = start * strike ** (2 - 2 * beta)
    digital = stats.ncx2.cdf(start, degrees, end)
    return stats.ncx2.sf(end, degrees + 2, start) - strike * digital, digital


def _derivatives(nodes):
    """The first and the second, which are zero at both ends."""
    below, above = np.diff(nodes)[:-1], np.diff(nodes)[1:]
    span = below + above

    def matrix(lower, upper):
        return sparse.diags([np.r_[lower, 0], np.r_[0, -lower - upper, 0], np.r_[0, upper]], [-1, 0, 1])

    return matrix(-above / below / span, below / above / span), matrix(2 / below / span, 2 / above / span)


def _put_on_grid(strike, maturity, alpha, beta, nu, rho, size, strikes):
    # Nodes crowd at zero and at the forward. The payoff is averaged around the node nearest the strike.
    width = min(alpha * math.sqrt(maturity), 1.0) / 2
    below = 1 - width * np.sinh(np.linspace(math.asinh(1 / width), 0, 3 * size + 1))
    above = 1 + 2 * width * np.sinh(np.linspace(0, math.asinh(1e3 / width), 5 * size + 1)[1:])
    prices = np.r_[np.maximum(below, 0) ** 2, above]
    logs = (
        (4.5 * nu * math.sqrt(maturity) + 1e-3)
        * np.sinh(np.linspace(-1.5, 1.5, 4 * size + 1))
        / math.sinh(1.5)
    )
    (dx, dxx), (dy, dyy) = _derivatives(prices), _derivatives(logs)
    level, a = sparse.diags(prices**beta), sparse.diags(alpha * np.exp(logs))
    generator = (
        sparse.kron(level @ level @ dxx, a @ a) / 2
        + rho * nu * sparse.kron(level @ dx, a @ dy)
        + nu**2 / 2 * sparse.kron(sparse.eye(len(prices)), dyy - dy)
    )
    half = np.gradient(prices) / 2
    payoff = np.where(
        abs(strike - prices) < half, (strike - prices + half) ** 2 / (4 * half), strike - prices
    )
    values, steps = np.repeat(np.maximum(payoff, 0), len(logs)), 4 * size
    exercises = {steps - steps * date // (len(strikes) + 1): own for date, own in enumerate(strikes, 1)}
    solve = splu((sparse.eye(len(values)) - maturity / steps / 2 * generator).tocsc()).solve
    for step in range(steps):  # Crank and Nicolson's, after implicit steps that damp the corner
        values = solve(solve(values)) if step < 2 else 2 * solve(values) - values
        if step + 1 in exercises:
            values = np.maximum(values, np.repeat(exercises[step + 1] - prices, len(logs)))
    return values.reshape(len(prices), -1)[3 * size, 2 * size]


def put_by_differences(strike, maturity, alpha, beta, nu, rho, size=12, strikes=()):
    """The extrapolated value, and the size of the extrapolation, which bounds its error.

    With `strikes`, it may also be exercised at each of those, on equally spaced dates before maturity.
    """
    coarse, fine = (
        _put_on_grid(strike, maturity, alpha, beta, nu, rho, own, strikes) for own in (size, 2 * size)
    )
    return fine + (fine - coarse) / 3, abs(fine - coarse) / 3
