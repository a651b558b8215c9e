# @package _global_
description: "Arithmetic Asian put on maize: plain against the geometric put as control."
defaults:
  - override /option: asian

model: {spot: 7500, rate: 0.075, volatility: 0.092787}
option: {kind: put, strike: 7600, maturity: 0.25, average: arithmetic, steps: 12, include_spot: false}
control: {variates: [geometric], pilot: 100}

sweep:
  estimator: plain,control
  paths: 10,100,1e3,1e4,1e5,3e5
