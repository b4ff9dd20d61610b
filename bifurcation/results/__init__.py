"""Results: frozen data that carry their model."""
