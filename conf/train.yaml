defaults:
  - _self_
  - data: file
  - model: hybrid
  - split: holdout
  - trainer: cpu
  - callbacks: none
  - logger: none

compare: [nb]  # fitted beside the model on the same splits; NAME_local is one per group
seed: 0
repeats: 1  # fits of each network with other seeds
refit: false  # true: after scoring, fit again to all rows and save that model
name: null  # the model's name in tables; null is its preset's
group_is_input: false  # whether data.group is also a factor
later_groups: []  # groups that arrive after a first fit, which is then fine-tuned; or [last]
show: []  # more tables for the terminal: coefficients, tests, classes, folds, rules, ...
out: null  # null: a new folder under runs/
overwrite: false
