"""A local page on which to correct a catalogue or a dataset's labels."""
