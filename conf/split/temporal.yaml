kind: temporal
test_years: 1
test_fraction: null
seed: null
