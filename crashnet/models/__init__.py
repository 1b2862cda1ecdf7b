"""The Model interface, its families, and saving and loading."""
