"""Runs a plan's chunks on Dask."""
