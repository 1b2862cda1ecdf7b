# Count regressions with a log link.
# crashnet train model=regression --help explains the settings.
defaults: [crashnet.models.regression.settings.CountRegression, _self_]
