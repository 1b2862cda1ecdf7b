defaults: [_saved, _self_]
input: null
out: null
method: factor  # or function
refit_dispersion: true
show: []
seed: 0
inventory: null  # for a model with context: the whole network, if the rows are only part of it
