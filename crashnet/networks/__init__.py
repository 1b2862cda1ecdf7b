"""Plain torch: layers, likelihoods, RBMs and full-batch optimisers."""
