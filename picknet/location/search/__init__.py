"""Ways to search for the lowest misfit."""
