name: local_vol
spot: 100
dividend: 0
steps_per_year: null  # null chooses by the contract
rate: 0.05
surface: null  # fitted by --chain, or {times: [...], strikes: [...], volatilities: [[...], ...]}
cash_dividends: null  # as in {3M: 1.5, 9M: 1.5}
future: false
