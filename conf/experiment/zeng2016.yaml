# @package _global_
# Zeng et al. (2016): NB, trained, pruned and rule set over five folds.
defaults:
  - override /data: sim_zeng
  - override /model: rules_zeng
  - override /split: kfold

compare: [nb, mlp_zeng, pruned_zeng]
show: [rules, folds]
