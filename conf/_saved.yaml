# What the commands that open a model share.
defaults:
  - data: file
  - _self_

run: null
published: null  # set by model=NAME: a published SPF in place of a run
network: null  # the YAML file of a network of your own, if the run asks for it
overwrite: false
