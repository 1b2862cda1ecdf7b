kind: squares
folds: 5
metres: 1000
test_fraction: null
seed: null
enough_rows: null
