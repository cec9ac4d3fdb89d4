"""People's spellings of tables, times and numbers."""
