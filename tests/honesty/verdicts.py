"""Prices a case, and judges each of its numbers against the truth."""

import enum
import math
import warnings
from dataclasses import dataclass

import numpy as np

import pricecube
from tests.honesty.allowances import allowed_bias
from tests.honesty.cases import Case
from tests.honesty.truth.values import Truth, size_of

SENSITIVITY = "d/d"  # and then its label
FAR = 5  # standard errors
RESOLVED = 1 / 3  # the most that an error of the truth, or an allowed bias, may be of a standard error
# What arithmetic alone may lose: as shares of the contract's size, and of the number itself.
PRICE_ROUNDING, GREEK_ROUNDING = (1e-11, 1e-9), (2e-9, 1e-6)


class Outcome(enum.Enum):
    REFUSED = "the product raised an error"
    FLAGGED = "marked unreliable"
    UNKNOWN = "the truth is missing, or too coarse for this error bar"
    EXACT = "no error beyond rounding, and right"
    ALLOWED = "within five errors, but the allowed bias is too large for coverage to mean anything"
    COVERED = "the truth is in the 95% interval"
    MISSED = "outside the interval, but within five errors"
    WRONG = "beyond five errors"


@dataclass(frozen=True)
class Verdict:
    case: Case
    quantity: str
    outcome: Outcome
    value: float = math.nan
    stderr: float = math.nan
    truth: Truth | None = None
    errors: float = math.nan  # from the truth, beyond what is allowed
    remark: str = ""

    @property
    def kind(self):
        return "sensitivities" if self.quantity.startswith(SENSITIVITY) else self.quantity


def judge(value, stderr, half_width, truth, rounding, bias=(0.0, 0.0)):
    """The outcome of a result that is marked reliable, and its distance in standard errors."""
    if not math.isfinite(value + stderr):
        return Outcome.WRONG, math.inf
    miss = value - truth.value
    excess = max(-miss - bias[0], miss - bias[1], 0.0)
    errors = math.copysign(excess / max(stderr, rounding / FAR), miss)
    if truth.error > max(RESOLVED * stderr, rounding):
        # A coarse truth can convict, but not acquit.
        is_wrong = excess > FAR * stderr + rounding + 10 * truth.error
        return Outcome.WRONG if is_wrong else Outcome.UNKNOWN, errors
    if excess > FAR * stderr + rounding:
        return Outcome.WRONG, errors
    if stderr <= rounding:
        return Outcome.EXACT, errors
    if max(bias) > RESOLVED * stderr:
        return Outcome.ALLOWED, errors
    return Outcome.COVERED if abs(miss) <= half_width else Outcome.MISSED, errors


def _verdict(case, quantity, estimate, truths, slack):
    def read(suffix):
        if quantity.startswith(SENSITIVITY):
            return getattr(estimate, f"sensitivity{suffix}")[quantity.removeprefix(SENSITIVITY)]
        field = np.ravel(getattr(estimate, quantity + suffix, estimate.interval_reliable))
        return field[case.asset if field.size > 1 else 0].item()

    if quantity == "price":
        value, stderr, is_reliable = estimate.price, estimate.stderr, estimate.interval_reliable
        half_width, shares = (estimate.ci_high - estimate.ci_low) / 2, PRICE_ROUNDING
    else:
        value, stderr, is_reliable = map(read, ("", "_stderr", "_reliable"))
        # A Greek comes with no interval. This is Student's, for 64 scrambles or for many paths.
        is_scrambled = "sobol" in estimate.method or "stratified" in estimate.method
        half_width, shares = (1.998 if is_scrambled else 1.96) * stderr, GREEK_ROUNDING
    truth, errors = truths.get(quantity), math.nan
    if not is_reliable:
        outcome = Outcome.FLAGGED
    elif truth is None:
        outcome = Outcome.UNKNOWN
    else:
        rounding = shares[0] * size_of(case.option, case.model) * truth.per_price + shares[1] * abs(
            truth.value
        )
        bias = [side + slack for side in allowed_bias(case, quantity, truths)]
        outcome, errors = judge(value, stderr, half_width, truth, rounding, bias)
    return Verdict(case, quantity, outcome, value, stderr, truth, errors, estimate.method)


def verdicts_on(case, truths, slack=0.0):
    """On the price and each derivative. `slack` is the tolerance of a value that was written down."""
    quantities = ("price", *case.greeks, *(SENSITIVITY + own.label for own in case.parameters))
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*(percent|%)")  # a volatility of 2 is meant as 200%
            estimate = pricecube.price(
                case.option, case.model, case.estimator, case.paths, case.seed, **case.settings
            )
    except (ValueError, RuntimeError) as error:
        return [Verdict(case, quantity, Outcome.REFUSED, remark=str(error)) for quantity in quantities]
    return [_verdict(case, quantity, estimate, truths, slack) for quantity in quantities]
