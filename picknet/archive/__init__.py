"""Picking files: tasks, and the journal that lets a run resume."""
