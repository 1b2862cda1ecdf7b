kind: holdout
test_fraction: 0.2
seed: null
