"""One module per outside format of picks, events and stations."""
