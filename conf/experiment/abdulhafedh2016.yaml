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
show: [shape, importance, classes]
note: >
  The paper reports a fit of 70.2% against NB's 61.9%, with the road's shape (42%) and AADT (28%)
  as the most important of 27 inputs. Its factors describe a crash, such as the driver's age, and
  it does not say what the 480 sections without one were given. Simulated factors cannot give the
  count away, so expect an accuracy near that of guessing no crash. The report has the regressions' tests.
