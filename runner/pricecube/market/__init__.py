"""Reads downloaded price and rate files."""
