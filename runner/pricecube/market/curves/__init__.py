"""Reads a file of zero rates, discount factors or par yields into `model.rate`."""
