defaults: [_saved, _self_]
input: null
out: null  # a folder for metrics.json and report.html
output: null  # a .json file for the metrics alone, or .md or .tex for their table
show: []
inventory: null  # for a model with context: the whole network, if the rows are only part of it
