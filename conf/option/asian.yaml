name: asian
kind: call  # or put
strike: 100
maturity: 1
underlying: max  # on several assets: max, min or mean
average: arithmetic  # or geometric
steps: 12
include_spot: false
strike_type: fixed  # or floating
