# Zero-inflated Poisson regression.
defaults: [nb, _self_]
distribution: zip
