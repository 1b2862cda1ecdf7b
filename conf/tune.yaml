defaults:
  - train
  - search: auto
  - _self_

trials: null  # null: 30, or the whole of a grid
