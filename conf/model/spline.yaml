# An NB regression with a penalised spline of each number.
# crashnet train model=spline --help explains the settings.
defaults: [crashnet.models.regression.settings.SplineRegression, _self_]
