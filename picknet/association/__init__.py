"""Grouping picks into events."""
