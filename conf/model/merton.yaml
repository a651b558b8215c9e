name: merton
spot: 100
dividend: 0
rate: 0.05
volatility: 0.2
jump_intensity: 1
jump_mean: -0.1
jump_volatility: 0.15
cash_dividends: null  # as in {3M: 1.5, 9M: 1.5}
future: false
