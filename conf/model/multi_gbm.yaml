name: multi_gbm
spots: [100, 100]
rate: 0.05
dividends: [0, 0]
volatilities: [0.2, 0.2]
correlation: 0  # a number or a matrix
cash_dividends: null  # as in {3M: 1.5, 9M: 1.5}
future: false
