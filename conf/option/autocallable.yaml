name: autocallable
kind: call  # has no effect
strike: 100
maturity: 1
underlying: max  # on several assets: max, min, mean or sum
weights: null
notional: 100
call_level: 100  # or one for each date
coupon: 2
coupon_level: 80
memory: false
barrier: 60
steps: 4
observation_times: null  # a list, in place of steps
start: null
frequency: null  # daily, weekly, monthly or quarterly
past_fixings: null
