defaults: [_saved, _self_]
before: null
after: null
reference: null  # untreated sites over both periods; null is the run's training sites
level: 0.95
output: null
before_duration: null  # years that a row covers, where the files differ from the run
after_duration: null
inventory: null  # for a model with context: the whole network, if the rows are only part of it
severity: []  # the levels whose sum is studied; by default all crashes, then each level
