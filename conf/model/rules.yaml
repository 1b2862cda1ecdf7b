# The rule set of a pruned perceptron.
defaults: [pruned, _self_]
rules: true
max_rules: 20
