name: bates
spot: 100
dividend: 0
steps_per_year: null  # null chooses by the model and the contract
rate: 0.05
v0: 0.04
kappa: 2
theta: 0.04
xi: 0.3
rho: -0.7
variance_scheme: qe  # or euler or milstein, with full truncation
jump_intensity: 1
jump_mean: -0.1
jump_volatility: 0.15
cash_dividends: null  # as in {3M: 1.5, 9M: 1.5}
future: false
