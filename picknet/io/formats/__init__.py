"""One file for each outside format of picks, events, stations or velocities; see `registry`."""
