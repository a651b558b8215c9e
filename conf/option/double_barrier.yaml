name: double_barrier
kind: call  # or put
strike: 100
maturity: 1
underlying: max  # on several assets: max, min or mean
monitoring: discrete  # or continuous
steps: 252
lower: 80
upper: 130
knock: out  # or in
