"""Variance reduction, and the step from moments to an estimate."""
