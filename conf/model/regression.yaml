# Count regressions with a log link.
defaults: [_model, _self_]
family: regression
distribution: nb  # poisson, nb, zip, zinb, or best to choose by tests and AIC
dispersion: constant  # or length: alpha = k / length
dispersion_columns: []  # ln alpha is linear in these inputs
inflation_columns: []  # the logit of a structural zero is linear in these inputs
exposure: separate  # or combined: ln(volume * length * 365 / 10^6)
drop_correlated: false  # drop a factor with |r| > 0.6 against an earlier input
backward: null  # a significance level, such as 0.05, for backward selection
standard_errors: clustered  # by stretch of road, or else by site; or by_site; or independent, as in R's glm
