"""Labelled records in SeisBench's layout."""
