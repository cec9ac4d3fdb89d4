"""Train, score and run neural seismic phase pickers, and locate what they pick."""

__version__ = "0.1.0"
