# The deep belief network.
# crashnet train model=dbn --help explains the settings.
defaults: [crashnet.networks.dbn.Settings, _network, _self_]
scaling: unit
optimizer: lm
regulariser: evidence
curvature_rows: 8000
epochs: 100
patience: 10
