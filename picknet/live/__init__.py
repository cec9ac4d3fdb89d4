"""Picking packets as they arrive."""
