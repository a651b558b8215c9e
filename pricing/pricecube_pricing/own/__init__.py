"""Users' own functions: their keys, their kernels or else NumPy, and their usual slips."""
