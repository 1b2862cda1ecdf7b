# Negative binomial regression (NB2): variance = mu + alpha * mu^2. regression.yaml has its settings.
defaults: [regression, _self_]
