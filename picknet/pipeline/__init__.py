"""Chains of stages, such as waveforms to a catalogue."""
