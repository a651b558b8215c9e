"""Early exercise: policies, bounds and boundaries."""
