# crashnet train trainer=cpu --help explains every key.
defaults: [crashnet.training.trainer_settings.Hardware, _self_]
