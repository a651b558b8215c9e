"""Numbers derived from a cube."""
