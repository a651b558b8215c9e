"""Bachelier's model of a futures price, which may be negative: dF = volatility dW. The step is exact."""

import numpy as np


def start(spot):
    return {"price": spot}


def step(price, z, dt, volatility):
    return {"price": price + volatility * np.sqrt(dt) * z[0]}
