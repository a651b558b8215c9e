"""The Gaussian short rate of Hull and White. A shock to it adds B(t) = (1 - exp(-kappa t)) / kappa to its
integral over the next t years. These keep their digits as kappa goes to zero."""

from typing import Any


def response(kappa: float, time: Any) -> Any:
    """B(time)."""
    from scipy.special import exprel

    return time * exprel(-kappa * time)


def mean_response(kappa: float, time: Any) -> Any:
    """The mean of B from 0 to the time."""
    from scipy.special import hyp1f1

    return time * hyp1f1(1, 3, -kappa * time) / 2


def mean_square_response(kappa: float, time: Any) -> Any:
    """The mean of B^2 from 0 to the time."""
    from scipy.special import hyp1f1

    return time**2 * (2 * hyp1f1(1, 4, -2 * kappa * time) - hyp1f1(1, 4, -kappa * time)) / 3
