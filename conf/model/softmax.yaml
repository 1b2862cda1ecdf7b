# The count classifier.
# crashnet train model=softmax --help explains the settings.
defaults: [crashnet.networks.softmax.Settings, _network, _self_]
hidden: [32]
