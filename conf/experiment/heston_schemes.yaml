# @package _global_
description: "A call under Heston by Euler, Milstein and QE steps: the bias of each as the step is halved."
defaults:
  - override /model: heston

model: {spot: 100, rate: 0.05, v0: 0.04, kappa: 2, theta: 0.04, xi: 0.3, rho: -0.7, steps_per_year: 4}
option: {kind: call, strike: 120, maturity: 1}
paths: 4e6
levels: 4

sweep:
  model.variance_scheme: euler,milstein,qe
