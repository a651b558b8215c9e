"""Users' steps for GBM, whose prices are known in the limit."""

import numpy as np


def euler(price, z, dt, rate, volatility):
    return {"price": price * (1 + rate * dt + volatility * np.sqrt(dt) * z[0])}


def milstein(price, z, dt, rate, volatility):
    shock = volatility * np.sqrt(dt) * z[0]
    return {"price": price * (1 + rate * dt + shock + (shock**2 - volatility**2 * dt) / 2)}


def stepped(function, **keys):
    return {"name": "custom", "function": function, "spot": 100.0, "rate": 0.05, "volatility": 0.3} | keys
