name: gbm
spot: 100
dividend: 0
rate: 0.05
volatility: 0.2
