name: cir
spot: 100
dividend: 0
steps_per_year: null  # null is 64, with at least 32 steps in all
volatility: 0.2
r0: 0.05
kappa: 0.5
theta: 0.06
rate_volatility: 0.1
rho: 0
scheme: qe  # or euler
