"""Travel times, locators, association and network analysis."""
