"""Mileposts and routes: from raw files to sites."""
