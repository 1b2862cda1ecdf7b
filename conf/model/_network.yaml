# Where a fit of the MLP, the classifier or the DBN differs from the module under your own Trainer.
log_linear: null
learning_rate: 0.01
