defaults: [_saved, _self_]
input: null
out: null  # null: explanation/ in the run
what_if: {column: null, from: null, to: null}
refits: 20  # at most, for the what-if; 0 gives no interval
rows: 3000  # effects are means over a sample of at most this many
seed: 0
inventory: null  # for a model with context: the whole network, if the rows are only part of it
severity: []  # the levels whose sum is explained; by default all crashes
