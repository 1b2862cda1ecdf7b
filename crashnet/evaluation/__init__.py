"""Error measures, CURE and the comparison of models."""
