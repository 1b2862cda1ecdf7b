defaults: [data: file, trainer: cpu, callbacks: none, logger: none, _self_]
run: null
network: null  # the YAML file of a network of your own
input: null
out: null
test_fraction: 0.2  # of the new sites; null trains on all rows, earlier test rows too
settings: {}  # changes to the model's settings, as in +settings.epochs=50
seed: 0
show: []
overwrite: false
