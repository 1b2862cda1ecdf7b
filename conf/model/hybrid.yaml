# An ensemble of networks on top of a negative binomial regression.
# crashnet train model=hybrid --help explains the settings.
defaults: [crashnet.networks.hybrid.Settings, _self_]
