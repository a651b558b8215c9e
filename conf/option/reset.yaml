name: reset
kind: call  # or put
strike: 100
maturity: 1
underlying: max  # on several assets: max, min, mean or sum
weights: null
reset_times: null  # a list; null is one reset at half the life
observation_times: null  # a list, in place of reset_times
start: null
frequency: null  # daily, weekly, monthly or quarterly
past_fixings: null
