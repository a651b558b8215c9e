name: heston
spot: 100
dividend: 0
steps_per_year: null  # null is 64, with at least 32 steps in all
rate: 0.05
v0: 0.04
kappa: 2
theta: 0.04
xi: 0.3
rho: -0.7
