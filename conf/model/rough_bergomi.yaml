name: rough_bergomi
spot: 100
dividend: 0
steps_per_year: null  # null chooses by the model and the contract
rate: 0.05
volatility: 0.2
hurst: 0.1
eta: 1.9
rho: -0.9
cash_dividends: null  # as in {3M: 1.5, 9M: 1.5}
future: false
