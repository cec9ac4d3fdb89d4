"""Measuring pickers against labels."""
