name: touch
kind: call  # has no effect
strike: 100  # has no effect
maturity: 1
underlying: max  # on several assets: max, min, mean or sum
weights: null
lower: unset  # set one barrier or both; with neither, 80 and 130
upper: unset
knock: out  # out pays if neither is touched, and in if one is
cash: 1
monitoring: discrete  # or continuous
steps: 252
observation_times: null  # a list, in place of steps
start: null
frequency: null  # daily, weekly, monthly or quarterly
past_fixings: null
