# Message passing over the road network.
# crashnet train model=graph --help explains the settings.
defaults: [crashnet.networks.graph.Settings, _self_]
