# @package _global_
description: "American puts on the larger of two independent assets, on 500 dates."
defaults:
  - override /option: american
  - override /model: multi_gbm

model: {spots: [118.93, 111.64], rate: 0.0025, correlation: 0}
option: {kind: put, underlying: max, maturity: 100/252, steps: 500}

sweep:
  estimator: plain,control
  paths: 1e3,1e4,1e5
  option.strike: range(115,160,5)
  model.volatilities.0: 0.2645,0.2623,0.2652,0.2645,0.2687,0.2788,0.2871,0.2964,0.3103
  model.volatilities.1: 0.4113,0.4135,0.4196,0.4237,0.4273,0.4363,0.4439,0.4617,0.4761
pair: [option.strike, model.volatilities.0, model.volatilities.1]
