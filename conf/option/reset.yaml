name: reset
kind: call  # or put
strike: 100
maturity: 1
underlying: max  # on several assets: max, min or mean
reset_times: null  # a list; null is one reset at half the life
