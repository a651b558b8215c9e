"""Model parameters from price and rate histories."""
