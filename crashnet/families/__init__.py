"""What `model=NAME` runs: the fit and the update of any family of models."""
