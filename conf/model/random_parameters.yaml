# A count regression with a normal random intercept, and chosen random coefficients, by site.
# crashnet train model=random_parameters --help explains the settings.
defaults: [crashnet.models.regression.settings.RandomParameters, _self_]
