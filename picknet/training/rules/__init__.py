"""Learning rules as Lightning modules, one file each."""
