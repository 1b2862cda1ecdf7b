kind: kfold
folds: 5
