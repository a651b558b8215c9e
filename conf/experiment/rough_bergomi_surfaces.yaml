# @package _global_
description: "A training set: 40,000 rough Bergomi surfaces of calls, each of 8 maturities by 11 strikes."
defaults:
  - override /model: rough_bergomi
  - override /estimator: plain

samples: 40000
paths: 60000
model:
  spot: 1
  rate: 0
  steps_per_year: 100
  volatility: interval(0.1,0.4)
  eta: interval(0.5,4)
  rho: interval(-0.95,-0.1)
  hurst: interval(0.025,0.5)

sweep:
  option.maturity: 0.1,0.3,0.6,0.9,1.2,1.5,1.8,2.0
  option.strike: range(0.5,1.55,0.1)
