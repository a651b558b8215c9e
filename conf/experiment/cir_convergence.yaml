# @package _global_
description: "European and geometric Asian calls over 24 months under a CIR short rate, as paths grow."
defaults:
  - override /model: cir

model: {spot: 100, volatility: 0.25, r0: 0.05, kappa: 0.5, theta: 0.06, rate_volatility: 0.1, rho: 0}
option: {kind: call, strike: 120, maturity: 24/12, average: geometric, steps: 24}

sweep:
  option: european,asian
  paths: 10,100,1e3,1e4,1e5,3e5
