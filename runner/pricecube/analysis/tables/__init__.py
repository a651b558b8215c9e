"""Those numbers as tables of finished text."""
