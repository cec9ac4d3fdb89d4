"""Pictures of picks and events."""
