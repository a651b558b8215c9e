# @package _global_
description: "American puts by volatility and strike, against market quotes."
defaults:
  - override /option: american
  - override /estimator: control

model: {spot: 47.81, rate: 0.0025}
option: {kind: put, maturity: 60/252, steps: 300}

sweep:
  option.strike: 47,48,49,50,55
  quote: 1.50,2.04,2.62,3.23,6.00
  model.volatility: range(0.1,0.7,0.1)
pair: [option.strike, quote]
