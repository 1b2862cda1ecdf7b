accelerator: cpu
devices: 1  # above 1: distributed data parallel on this machine
threads: null  # torch's threads per process; null leaves torch's choice
checkpoint_seconds: 2
