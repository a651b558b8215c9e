"""Explicit vector arithmetic for numba kernels, whose arrays have the path as their last axis."""
