name: barrier
kind: call  # or put
strike: 100
maturity: 1
underlying: max  # on several assets: max, min or mean
monitoring: discrete  # or continuous
steps: 252
barrier: 90
direction: down  # or up
knock: out  # or in
rebate: 0
