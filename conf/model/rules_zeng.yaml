# Zeng et al. (2016), the rule set.
defaults: [pruned_zeng, _self_]
rules: true
