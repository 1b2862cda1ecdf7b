# @package _global_
# Pan, Fu and Thakali (2017), experiment 3: the last region arrives later.
defaults:
  - override /data: sim_pan_global
  - override /model: dbn_pan_global
  - override /split: temporal

compare: [nb_pan_local]
group_is_input: true
later_groups: [last]
split: {test_years: 2, test_fraction: 0.2}
repeats: 10
note: >
  In the paper the earlier regions lose little when the last one arrives: Colorado's MAE goes from
  0.80 to 0.82.
