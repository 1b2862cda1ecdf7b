# @package _global_
# Zeng et al. (2016): NB, trained, pruned and rule set over five folds.
defaults:
  - override /data: sim_zeng
  - override /model: rules_zeng
  - override /split: kfold

compare: [nb, mlp_zeng, pruned_zeng]
show: [rules]
note: >
  In the paper the test MAE is 3.70 for NB, 3.57 for the trained network, 3.44 after pruning and
  3.45 for the rules. Here the paper's stopping rule leaves mlp_zeng undertrained, so some of
  pruning's gain comes from the training after each removal. The report has the table by fold.
