# One network without pretraining, so that no regression or averaging hides the difference.
defaults: [bayesian_ann]
members: 1
