# Pan, Fu and Thakali (2017), local. model.patience=null runs all 1,000 iterations, as they do.
defaults: [dbn, _self_]
head: linear
log_exposure: false
missing: zero
pretrain_epochs: 20
epochs: 1000
patience: 20
