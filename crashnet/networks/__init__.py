"""The neural networks. Each has a folder, whose `__init__.py` holds its settings."""
