# @package _global_
# Cansiz and Easa (2011): a network and the best count regression for each combination.
defaults:
  - override /data: sim_cansiz
  - override /model: mlp_cansiz

compare: [nb_local, best_count_local]
split: {test_fraction: 0.15}
model:
  local: true
  hidden_choices: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25]
show: [shape]
note: >
  In the paper the network's mean squared error is 1% to 9% below the best regression's, on rows
  that include its training rows. The report has each network's formula, the coefficients and the
  MSE.
