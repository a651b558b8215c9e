"""The journal of checkpoints and the cube derived from it."""
