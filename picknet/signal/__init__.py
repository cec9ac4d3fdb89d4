"""Gaps, components, resampling and filtering, shared by training, evaluation and stations."""
