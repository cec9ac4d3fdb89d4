"""Making a dataset from a catalogue and its waveforms."""
