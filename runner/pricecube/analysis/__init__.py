"""Tables, figures, reports and exports from a cube."""
