name: custom
description: A normally distributed futures price.
file: bachelier.py
factors: 1
steps_per_year: 1
spot: 100
rate: 0.05
volatility: 20  # in money, not as a share of the price
