"""From road lines and crash points to sites. Lengths in here are in metres."""
