# NB-P regression: variance = mu + alpha * mu^P, with P estimated.
defaults: [nb, _self_]
distribution: nbp
