defaults: [data: file, trainer: cpu, _self_]
run: null
input: null
out: null
test_fraction: 0.2  # of the new sites; null trains on all rows, earlier test rows too
settings: {}  # changes to the model's settings, as in +settings.epochs=50
seed: 0
show: []
overwrite: false
