# Zero-inflated negative binomial regression.
defaults: [nb, _self_]
distribution: zinb
