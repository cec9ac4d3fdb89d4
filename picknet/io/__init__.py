"""Reading and writing: waveforms, tables, and the formats of other programs."""
