name: multi_heston
spots: [100, 100]
rate: 0.05
dividends: [0, 0]
correlation: 0  # of the prices; a number or a matrix
v0: [0.04, 0.04]
kappa: [2, 2]
theta: [0.04, 0.04]
xi: [0.3, 0.3]
rho: [-0.7, -0.7]
steps_per_year: null  # null chooses by the model and the contract
variance_scheme: qe  # or euler or milstein, with full truncation
cash_dividends: null  # as in {3M: 1.5, 9M: 1.5}
future: false
