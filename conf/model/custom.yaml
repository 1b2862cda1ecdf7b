# A network of your own. A YAML file with a _target_ starts from these settings by itself.
# crashnet train model=custom --help explains the settings.
defaults: [crashnet.networks.custom.Settings, _self_]
