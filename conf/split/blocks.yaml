kind: blocks
folds: 5
miles: 5  # each block of a route this long lies in one fold
