"""From one event's picks to its hypocentre."""
