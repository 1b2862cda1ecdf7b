# Zeng et al. (2016), pruned.
defaults: [mlp_zeng, _self_]
prune: true
