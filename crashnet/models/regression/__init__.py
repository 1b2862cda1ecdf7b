"""Count regressions: likelihoods, fitting, tests, and published SPFs."""
