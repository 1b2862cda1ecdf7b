accelerator: cpu
devices: 1  # above 1: distributed data parallel on this machine
threads: null  # cores per process; null: one on a small table, and up to five on a large one
checkpoint_seconds: 2
