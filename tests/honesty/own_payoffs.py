"""Two payoffs as a user would write them: one continuous, and one that jumps and pays on every date."""

import numpy as np


def spread(prices, strike, sign, limit):
    return np.clip(sign * (prices[-1] - strike), 0, abs(limit - strike))


def corridor(prices, floor, cap):
    coupons = ((prices > floor) & (prices < cap)).astype(float)
    coupons[0] = 0
    return coupons
