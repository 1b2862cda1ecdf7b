# One CUDA or Apple GPU.
defaults: [cpu, _self_]
accelerator: gpu
