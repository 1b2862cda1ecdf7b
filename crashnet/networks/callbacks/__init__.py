"""crashnet's Lightning callbacks, and the handling of a user's own."""
