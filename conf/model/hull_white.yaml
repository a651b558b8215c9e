name: hull_white
spot: 100
dividend: 0
rate: 0.05
volatility: 0.2
kappa: 0.1
rate_volatility: 0.01
rho: 0
cash_dividends: null  # as in {3M: 1.5, 9M: 1.5}
future: false
