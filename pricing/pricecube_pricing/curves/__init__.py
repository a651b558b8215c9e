"""Times as users write them, and values that change with time."""
