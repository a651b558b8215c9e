# @package _global_
description: "Two-asset American puts as each volatility moves in turn, with the other at 0.3."
defaults:
  - override /option: american
  - override /model: multi_gbm
  - override /estimator: control

model: {spots: [118.93, 111.64], rate: 0.0025, correlation: 0}
option: {kind: put, underlying: max, maturity: 100/252, steps: 500}

sweep:
  option.strike: 115,125,135
  model.volatilities:
    [[0.1, 0.3], [0.2, 0.3], [0.3, 0.3], [0.4, 0.3], [0.5, 0.3], [0.6, 0.3],
     [0.3, 0.1], [0.3, 0.2], [0.3, 0.4], [0.3, 0.5], [0.3, 0.6]]
