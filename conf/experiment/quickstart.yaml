# @package _global_
# The default model beside NB on a small simulated network. Needs no download.
defaults:
  - override /data: sim_roads
