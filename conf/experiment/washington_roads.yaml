# @package _global_
# The default model beside NB on real segments, out of fold.
defaults:
  - override /data: washington_roads
  - override /split: kfold
