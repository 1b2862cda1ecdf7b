defaults: [_saved, _self_]
input: null
output: null
history: null
method: forecast  # or eb, textbook empirical Bayes
interval: 0.9
