# Poisson regression.
defaults: [nb, _self_]
distribution: poisson
