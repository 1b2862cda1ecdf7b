# @package _global_
# Abdulhafedh (2016): a 70/30 split, and the size by cross-validation.
defaults:
  - override /data: sim_abdulhafedh_classes
  - override /model: softmax_abdulhafedh

compare: [poisson, nb]
split: {test_fraction: 0.3}
model:
  hidden_choices: [3, 5, 7, 9, 11]
  choice_folds: 5
show: [tests, shape, importance, classes]
