name: american
kind: call  # or put
strike: 100
maturity: 1
underlying: max  # on several assets: max, min, mean or sum
weights: null
steps: 50
observation_times: null  # a list, in place of steps
start: null
frequency: null  # daily, weekly, monthly or quarterly
past_fixings: null
