accelerator: cpu
devices: 1  # above 1: distributed data parallel on this machine; a list chooses GPUs by number
threads: null  # cores per process; null: one on a small table, and up to five on a large one
checkpoint_seconds: 2
max_time: null  # for each stage of training: seconds, or DD:HH:MM:SS
gradient_clip_val: null
gradient_clip_algorithm: norm  # or value
