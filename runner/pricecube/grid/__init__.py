"""From overrides and experiment files to a grid of cells: parse, load, merge, check. See `compose`."""
