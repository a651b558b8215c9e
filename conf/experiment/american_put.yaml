# @package _global_
description: "American puts on 300 dates, each strike at its implied volatility, against market quotes."
defaults:
  - override /option: american

model: {spot: 47.81, rate: 0.0025}
option: {kind: put, maturity: 60/252, steps: 300}

sweep:
  estimator: plain,control
  paths: 1e3,1e4,1e5
  option.strike: 47,48,49,50,55
  model.volatility: 0.2075,0.2056,0.2056,0.2129,0.2701
  quote: 1.50,2.04,2.62,3.23,6.00
pair: [option.strike, model.volatility, quote]
