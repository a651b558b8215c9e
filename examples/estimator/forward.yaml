name: custom
description: The final price less the forward, as a control.
file: forward.py
