# @package _global_
# Pan, Fu and Thakali (2017), experiment 1. They repeat 100 times in Ontario, 25 in Colorado.
defaults:
  - override /data: sim_pan_local
  - override /model: dbn_pan
  - override /split: temporal

compare: [nb_pan_local, bayesian_ann_pan_local]
model: {local: true}
split: {test_years: 2, test_fraction: 0.2}
repeats: 25
