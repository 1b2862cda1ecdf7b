defaults:
  - _self_
  - data: file
  - model: hybrid
  - split: holdout
  - trainer: cpu
  - callbacks: none
  - logger: none

compare: [nb]  # scored on the same splits: presets, NAME_local, .yaml files or column:NAME
seed: 0
repeats: 1  # fits of each network with other seeds
refit: ${data.refit}  # true: after scoring, fit again to all rows and save that model
name: null  # the model's name in tables; null is its preset's
group_is_input: false  # whether data.group is also a factor
later_groups: []  # groups that arrive after a first fit, which is then fine-tuned; or [last]
cross_validate: null  # true: five more fits give the validation error; null: only for regressions in a sweep
note: null  # a text to show with the result
data_sha256: null  # a warning says if the rows have another hash; set when a run is repeated
show: []  # more tables for the terminal: coefficients, tests, classes, folds, rules, ...
out: null  # null: a new folder under runs/
overwrite: false
