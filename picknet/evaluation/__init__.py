"""Scores of pickers against labels."""
