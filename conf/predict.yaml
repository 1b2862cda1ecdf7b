defaults: [_saved, _self_]
input: null
output: null
history: null
method: forecast  # or eb, textbook empirical Bayes
interval: 0.9
yearly_noise: null  # the variance of a site's risk between years; null is learned, 0 the textbook's
history_duration: null  # years that a history row covers, where that differs from the input
inventory: null  # for a model with context: the whole network, if the rows are only part of it

with_context: false  # true: add the context columns, which an export reads
