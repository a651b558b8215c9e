name: gbm
spot: 100
dividend: 0
rate: 0.05
volatility: 0.2
cash_dividends: null  # as in {3M: 1.5, 9M: 1.5}
future: false
