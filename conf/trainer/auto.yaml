# A GPU if there is one.
defaults: [cpu, _self_]
accelerator: auto
