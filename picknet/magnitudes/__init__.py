"""Local magnitudes from Wood-Anderson amplitudes."""
