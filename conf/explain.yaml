# Show how the predictions depend on each column: importance, elasticities, sensitivity, rules and
# what-if ratios.
#
#   crashnet explain run=runs/first what_if.column=shoulder what_if.from=4 what_if.to=8

defaults: [_saved, _self_]
# The rows to average over. By default they are the run's training rows.
input: null
# The folder for the page and the tables. By default it is explanation/ in the run.
out: null
# Give what_if.column, what_if.from and what_if.to for the ratio of crashes when that column
# changes.
what_if: {column: null, from: null, to: null}
# The interval of a what-if needs the model to be fitted again. This limits the number of those
# fits, and with 0 there is no interval.
refits: 20
# The effects are averaged over a sample of at most this many rows.
rows: 3000
# The seed of all random choices.
seed: 0
# The file of the whole network, if the model uses context and the input is only a part of it.
inventory: null
# The severity levels whose sum is explained. By default all crashes are explained.
severity: []
# One crash type that is explained, in place of severity levels.
types: []
