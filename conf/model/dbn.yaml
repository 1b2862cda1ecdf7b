# The deep belief network.
defaults: [_network, _self_]
family: dbn
hidden: [10, 10]
activation: logistic
scaling: unit
head: poisson  # nb or linear
optimizer: lm
regulariser: evidence
curvature_rows: 8000  # the Hessian is estimated from about this many rows; null: all
epochs: 100
patience: 10
pretrain_epochs: 10
pretrain_rate: 0.1
pretrain_batch_size: auto  # 100, or more on a large table
cd_steps: 1
noise: 0.2  # sigma of the continuous RBM
