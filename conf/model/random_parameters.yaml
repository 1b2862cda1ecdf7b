# A count regression with a normal random intercept, and chosen random coefficients, by site.
defaults: [_model, _self_]
family: random_parameters
distribution: nb  # or poisson
random_columns: []  # inputs whose coefficients vary from site to site
correlated: false  # true: the random terms have a full covariance
points: null  # quadrature points for each random term, or draws if there are over three
