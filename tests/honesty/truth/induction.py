"""Contracts on discrete dates under a jump diffusion, by backward induction. The spot is 1."""

import math

import numpy as np

from tests.honesty.truth.series import series_about


def knock_out(process, gaps, low, high, resolution, *, log_strike=None, at_hit=0.0, at_end=0.0):
    """While the log price stays between two levels: a put of unit strike and cash at the end; else cash."""
    series = series_about(process, gaps, resolution)
    alive = series.window([(low, high)])
    rebate = at_hit * (series.piece(-math.inf, low) + series.piece(high, math.inf))
    value = at_end * series.piece(low, high) + rebate
    if log_strike is not None:
        value += series.put(log_strike, low, high)
    for gap in gaps[::-1]:
        held = math.exp(-process.rate * gap) * series.expected(value, gap)
        value = series.coefficients(series.values(held) * alive) + rebate
    return series.at(held, 0.0)


def bermudan_put(process, gaps, log_strike, resolution):
    """The value of waiting, in units of the strike. The exercise region may have any number of edges."""
    series = series_about(process, gaps, resolution)
    exercised = -np.expm1(np.minimum(series.grid - log_strike, 0))
    spacing = series.width / series.points
    value = series.put(log_strike)
    for gap in gaps[:0:-1]:
        held = math.exp(-process.rate * gap) * series.expected(value, gap)
        waiting = series.values(held)
        # Going on past the strike keeps the gain smooth for the search of its roots.
        gain = -np.expm1(np.minimum(series.grid - log_strike, 1)) - waiting
        stops = (gain > 10 * resolution.tolerance) & (exercised > 0)
        edges = [series.low] if stops[0] else []
        for index in np.flatnonzero(stops[1:] != stops[:-1]):
            left, slope = series.grid[index], (gain[index + 1] - gain[index]) / spacing
            edge, miss = left, gain[index]
            for _ in range(3):
                edge = min(max(edge - miss / slope, left), left + spacing)
                miss = -math.expm1(edge - log_strike) - series.at(held, edge)
            edges.append(edge)
        region = list(zip(edges[::2], [*edges[1::2], series.high], strict=False))
        value = held - series.coefficients(waiting * series.window(region))
        value += sum(series.put(log_strike, low, high) for low, high in region)
    return math.exp(-process.rate * gaps[0]) * series.at(series.expected(value, gaps[0]), 0.0)


def reflected(process, gaps, side, level, start, resolution):
    """E max(side (e^y - e^level), 0), where y walks from `start` and is kept on its side of 0 between gaps.

    The value is a constant plus a function that vanishes on the other side. Above 0 that function grows
    as e^y, so it is carried divided by e^y, as a function of -y under the dual process.
    """
    tilt = side > 0
    walk, start = (process.dual(), -start) if tilt else (process, start)
    series = series_about(walk, gaps, resolution, (0.0, start))
    kept, unit = series.window([(-math.inf, 0.0)]), series.piece(-math.inf, 0.0, int(tilt))
    constant, value = 0.0, series.put(-level) if tilt else math.exp(level) * series.put(level)
    for gap in gaps[::-1]:
        held = math.exp(tilt * gap * process.exponent(1)) * series.expected(value, gap)
        before, at_zero = constant, series.at(held, 0.0)
        constant += at_zero
        value = series.coefficients(series.values(held) * kept) - at_zero * unit
    return before + math.exp(-tilt * start) * series.at(held, start)


def average_put(process, gaps, strike, resolution):
    """E max(strike - mean of the prices after each gap, 0), by Carverhill and Clewlow's recursion."""
    if strike <= 0 or not len(gaps):
        return max(strike, 0.0)
    series = series_about(process, gaps, resolution)
    value = series.expected(strike * series.put(math.log(strike)), gaps[0])
    for later, gap in zip(range(len(gaps) - 1, 0, -1), gaps[1:], strict=True):
        # The log of the mean of one price of 1, and of later ones whose log mean is on the grid.
        places = np.logaddexp(0, series.grid + math.log(later)) - math.log(later + 1)
        value = series.expected(series.composed(value, places), gap)
    return series.at(value, 0.0)
