"""Presenting an evaluation: tables, figures and a verdict."""
