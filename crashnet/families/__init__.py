"""What `model=NAME` does for each family of networks: its settings, `fit` and `fine_tune`."""
