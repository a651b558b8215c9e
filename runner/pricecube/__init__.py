"""Monte Carlo option-pricing experiments in bulk."""
