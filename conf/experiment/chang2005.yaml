# @package _global_
# Chang (2005): 1,500 rows train and 492 test. The size is chosen on validation rows.
defaults:
  - override /data: sim_chang
  - override /model: softmax_chang

split: {test_fraction: 0.247}
model:
  hidden_choices: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29]
show: [shape, elasticities, classes]
note: >
  In the paper the network puts 61.4% of the test sections in the right class and NB 60.8%, where
  always guessing no crash scores 60.0%. The report has the coefficients and the sensitivity
  table.
