"""The one definition of each table: picks, events, stations and velocity."""
