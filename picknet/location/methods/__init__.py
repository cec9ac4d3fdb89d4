"""Location methods, one file each."""
