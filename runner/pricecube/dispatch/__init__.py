"""What workers are given, and what becomes of their answers."""
