early_stopping:
  _target_: pytorch_lightning.callbacks.EarlyStopping
  monitor: loss/validation
  patience: 3
  min_delta: 0.0
