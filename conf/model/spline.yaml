# An NB regression with a penalised spline of each number.
defaults: [_model, _self_]
family: spline
intervals: 10  # between the knots of a number, which lie at its quantiles

# null chooses each of these by cross-validation over the training sites.
smoothing: null  # the penalty on changes of slope; a large one gives straight lines
ridge: null  # the penalty on the factors' slopes and the levels' effects
dispersion_weighting: null  # 1 weighs the rows as the NB likelihood does, and 0 as the Poisson
