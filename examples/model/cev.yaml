name: custom
description: Constant elasticity of variance. model.function is step (Euler) or milstein.
file: cev.py  # beside this file
factors: 1
spot: 100
rate: 0.05
volatility: 2
beta: 0.5
