# @package _global_
# The graph network beside the hybrid and NB, on held-out blocks of real routes.
defaults:
  - override /data: montana_segments
  - override /model: graph
  - override /split: blocks
data:
  route: CORRIDOR
  begin: CORR_MP
  end: CORR_ENDMP
  context: true
compare: [hybrid, nb]
