"""Greeks and sensitivities, as columns for the engine to sample."""
