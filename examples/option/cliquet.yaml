name: custom
description: Capped and floored monthly returns.
file: cliquet.py  # beside this file
steps: 12
continuous: true  # the payoff has no jumps, so Greeks can be pathwise
notional: 100
local_floor: -0.02
local_cap: 0.03
global_floor: 0.0
