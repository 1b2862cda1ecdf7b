"""A network that the user has written."""
