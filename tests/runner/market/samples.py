"""A small price history, and ways to write it to a file."""

import datetime
import math
import statistics
from itertools import pairwise

import numpy as np


def weekdays(count, first="2023-01-02"):
    return np.busday_offset(first, np.arange(count), roll="forward").tolist()


def walk(count, seed=0, start=1500.0):
    steps = np.random.default_rng(seed).normal(0, 0.01, count)
    return np.round(start * np.exp(np.cumsum(steps)), 2).tolist()


DAYS = weekdays(70)
PRICES = walk(70)


def volatility_of(prices, periods=252):
    return statistics.stdev(math.log(after / before) for before, after in pairwise(prices)) * periods**0.5


def table(
    row="{date},{price}",
    heading="Date,Close",
    date=datetime.date.isoformat,
    price="{:.2f}".format,
    days=DAYS,
    prices=PRICES,
):
    """`date` is a function or a strftime pattern."""
    spell = date if callable(date) else lambda day: day.strftime(date)
    rows = [
        row.format(date=spell(day), price=price(value), half=f"{float(value) / 2:.4f}", n=n)
        for n, (day, value) in enumerate(zip(days, prices, strict=True), 1)
    ]
    return "\n".join([heading, *rows] if heading else rows) + "\n"


def with_line(text, number, line):
    lines = text.split("\n")
    lines[number - 1] = line
    return "\n".join(lines)


def write(folder, content, name="prices.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def cir_rates(years, kappa=2.0, theta=0.05, sigma=0.1, seed=0):
    """A path drawn from the exact transition law, with steps of these lengths."""
    random = np.random.default_rng(seed)
    rates = [theta]
    for step in years:
        scale = sigma**2 * (1 - math.exp(-kappa * step)) / (4 * kappa)
        centre = rates[-1] * math.exp(-kappa * step) / scale
        rates.append(scale * random.noncentral_chisquare(4 * kappa * theta / sigma**2, centre))
    return np.array(rates)
