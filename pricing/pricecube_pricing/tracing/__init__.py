"""A NumPy function, called once on symbols, becomes a vector kernel."""
