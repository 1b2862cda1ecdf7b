# The shallow perceptron.
# crashnet train model=mlp --help explains the settings.
defaults: [crashnet.networks.mlp.Settings, _network, _self_]
hidden: [32]
