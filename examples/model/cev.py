"""Constant elasticity of variance: dS = rate S dt + volatility S^beta dW, absorbed at zero."""

import numpy as np


def start(spot):
    return {"price": spot}


def step(price, z, dt, rate, volatility, beta):
    """Euler's."""
    move = rate * price * dt + volatility * price**beta * np.sqrt(dt) * z[0]
    return {"price": np.maximum(price + move, 0)}


def milstein(price, z, dt, rate, volatility, beta):
    shock = volatility * price**beta * np.sqrt(dt)
    correction = 0.5 * beta * shock**2 / np.maximum(price, shock + 1e-300) * (z[0] ** 2 - 1)
    return {"price": np.maximum(price + rate * price * dt + shock * z[0] + correction, 0)}
