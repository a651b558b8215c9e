# @package _global_
description: "Reset call and put by volatility, reset time and rate."
defaults:
  - override /option: reset
  - override /estimator: control

model: {spot: 18.46}
option: {strike: 18.46, maturity: 1}
control: {variates: [terminal]}

sweep:
  option.kind: call,put
  model.volatility: 0.2,0.4,0.623847,0.8,1.0
  option.reset_times: 21/252,63/252,105/252,147/252,183/252,231/252,1
  model.rate: 0.01,0.03,0.05,0.07,0.09
