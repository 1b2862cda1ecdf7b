# Where a fit of the MLP, the classifier or the DBN differs from the module under your own Trainer.
log_linear: null
hidden: [32]
learning_rate: 0.01
