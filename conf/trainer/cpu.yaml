# crashnet train trainer=cpu --help explains every key.
defaults: [crashnet.networks.trainer_settings.Hardware, _self_]
