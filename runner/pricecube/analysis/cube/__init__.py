"""The axes, cells and contracts of a cube."""
