"""Geodesy and travel times."""
