"""A control variate: with no dividends and a constant rate, the mean of the final price is the forward."""

import numpy as np


def control(prices, spot, rate, maturity):
    return prices[-1] - spot * np.exp(rate * maturity)
