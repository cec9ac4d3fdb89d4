"""Picking files: tasks, workers and the journal that lets a run resume."""
