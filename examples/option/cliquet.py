"""A cliquet: the sum of each period's return, capped and floored, paid on a notional at maturity."""

import numpy as np


def payoff(prices, notional, local_floor, local_cap, global_floor):
    # prices is [date, path], and row 0 is time zero.
    returns = prices[1:] / prices[:-1] - 1
    total = np.clip(returns, local_floor, local_cap).sum(axis=0)
    return notional * np.maximum(total, global_floor)
