kind: kfold
folds: 5
seed: null
enough_rows: null
