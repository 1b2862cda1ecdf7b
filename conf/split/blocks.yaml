kind: blocks
folds: 5
miles: 5
seed: null
enough_rows: null
