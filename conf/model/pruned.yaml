# A perceptron pruned by N2PFA.
defaults: [mlp, _self_]
hidden: [10]
optimizer: lbfgs
regulariser: fixed
decay: 0.1
epochs: 60
patience: 10
validation_fraction: 0.25
prune: true
prune_margin: 0.02
