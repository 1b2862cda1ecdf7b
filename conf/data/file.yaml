# Your own table. crashnet train data=file --help explains every key.
defaults: [crashnet.data.sources.DataSettings, _self_]
