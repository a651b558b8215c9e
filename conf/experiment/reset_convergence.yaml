# @package _global_
description: "Reset call and put with one reset: plain against the terminal price as control, over replicates."
defaults:
  - override /option: reset

model: {spot: 18.46, rate: 0.05, volatility: 0.623847}
option: {strike: 18.46, maturity: 1, reset_times: [183/252]}
control: {variates: [terminal]}
replicates: 32

sweep:
  estimator: plain,control
  paths: 3000,6000,12000,24000,1e5
  option.kind: call,put
