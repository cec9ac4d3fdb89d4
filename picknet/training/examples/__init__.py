"""What a network is shown while it learns."""
