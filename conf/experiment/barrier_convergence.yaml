# @package _global_
description: "Down-and-out call on 265 dates: plain, antithetic and conditional estimates as paths grow."
defaults:
  - override /option: barrier

model: {spot: 9375, rate: 0.05, volatility: 0.231080235}
option: {kind: call, maturity: 1, direction: down, knock: out, steps: 265}

sweep:
  estimator: plain,antithetic,conditional
  paths: 50,100,200,500,600,700,800,900,1e3,1e4,1e5,1e6
  option.strike: 9375,9500
  option.barrier: 9000,9300
