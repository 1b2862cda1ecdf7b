kind: blocks
folds: 5
miles: 5
