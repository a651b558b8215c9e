"""Spares the suite two costs that test nothing."""

import gc
import os
import sys

# Dozens of child processes would each compile the package's source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False

# Numba and the libraries leave millions of lasting objects, which each full collection walks.
gc.set_threshold(20_000, 20, 50)
