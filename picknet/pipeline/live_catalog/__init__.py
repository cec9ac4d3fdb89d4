"""A catalogue that grows as packets arrive."""
