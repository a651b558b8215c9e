name: sabr
spot: 100
dividend: 0
steps_per_year: null  # null chooses by the model and the contract
rate: 0.05
alpha: 2  # the volatility times spot^(1 - beta)
beta: 0.5
nu: 0.4
rho: -0.3
cash_dividends: null  # as in {3M: 1.5, 9M: 1.5}
future: false
