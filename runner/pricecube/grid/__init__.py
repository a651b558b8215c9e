"""From overrides and experiment files to a grid of cells."""
