name: cir
spot: 100
dividend: 0
steps_per_year: null  # null chooses by the model and the contract
volatility: 0.2
r0: 0.05
kappa: 0.5
theta: 0.06
rate_volatility: 0.1
rho: 0
scheme: qe  # or euler
cash_dividends: null  # as in {3M: 1.5, 9M: 1.5}
future: false
