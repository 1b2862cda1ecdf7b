# Negative binomial regression (NB2): variance = mu + alpha * mu^2.
defaults: [regression, _self_]
