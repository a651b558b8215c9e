"""Closed and semi-closed forms, as plain functions of floats."""
