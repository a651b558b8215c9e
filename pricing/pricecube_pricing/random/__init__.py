"""Random numbers as pure functions of their address."""
