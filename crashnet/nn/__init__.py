"""Layers, likelihoods, the full-batch optimisers and the evidence, in plain torch."""
