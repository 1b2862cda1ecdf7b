# The baseline of Pan, Fu and Thakali (2017) without pretraining.
defaults: [dbn_pan, _self_]
pretrain_epochs: 0
