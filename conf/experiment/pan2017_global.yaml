# @package _global_
# Pan, Fu and Thakali (2017), experiment 2: one DBN for all regions.
defaults:
  - override /data: sim_pan_global
  - override /model: dbn_pan_global
  - override /split: temporal

compare: [nb_pan_local, dbn_pan_local]
group_is_input: true
split: {test_years: 2, test_fraction: 0.2}
repeats: 10
