# Pan, Fu and Thakali (2017), global.
defaults: [dbn_pan, _self_]
hidden: [12, 12]
pretrain_epochs: 50
