"""What a table means: histories of prices and rates."""
