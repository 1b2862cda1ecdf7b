# @package _global_
# One DBN for three states, beside each state's own NB and DBN.
defaults:
  - override /data: three_states
  - override /model: dbn

compare: [nb_local, dbn_local]
group_is_input: true
