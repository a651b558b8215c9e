"""Contracts: paths in, payoffs out."""
