# The DBN without pretraining.
defaults: [dbn, _self_]
pretrain_epochs: 0
