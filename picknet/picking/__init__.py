"""The Picker interface, its kinds, and the engine that runs them along a station."""
