defaults: [_saved, _self_]
input: null
out: null
method: factor  # or function
refit_dispersion: true
show: []
seed: 0
