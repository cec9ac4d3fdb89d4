"""Training runs and their export."""
