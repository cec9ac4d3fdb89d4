"""A simulated network, and a tour of the whole chain on it."""
