"""Data centres: waveforms, stations and events from FDSN web services, by way of files in a cache."""
