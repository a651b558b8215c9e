# @package _global_
description: "European and geometric Asian calls under a CIR short rate, by strike and maturity, with monthly fixings."
defaults:
  - override /model: cir

model: {spot: 100, volatility: 0.25, r0: 0.05, kappa: 0.5, theta: 0.06, rate_volatility: 0.1, rho: 0}
option: {kind: call, average: geometric}

sweep:
  option: european,asian
  option.strike: range(120,165,5)
  option.maturity: 5/12,10/12,15/12,20/12,25/12,30/12,35/12,40/12,45/12
  option.steps: range(5,50,5)
pair: [option.maturity, option.steps]
