# Distributed data parallel: GPUs if there are any, else CPU processes.
defaults: [cpu, _self_]
accelerator: auto
devices: 2
strategy: ddp
