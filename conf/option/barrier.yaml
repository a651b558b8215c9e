name: barrier
kind: call  # or put
strike: 100
maturity: 1
underlying: max  # on several assets: max, min, mean or sum
weights: null
monitoring: discrete  # or continuous
steps: 252
barrier: 90
direction: down  # or up
knock: out  # or in
rebate: 0
observation_times: null  # a list, in place of steps
start: null
frequency: null  # daily, weekly, monthly or quarterly
past_fixings: null
