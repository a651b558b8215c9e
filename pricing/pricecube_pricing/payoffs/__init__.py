"""The parts that payoffs are made of: summaries of paths, and amounts."""
