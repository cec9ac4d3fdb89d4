"""Pickers and the ways to run them. Nothing here imports torch."""
