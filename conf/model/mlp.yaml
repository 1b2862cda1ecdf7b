# The shallow perceptron.
defaults: [_network, _self_]
family: mlp
head: poisson  # nb; or linear, the papers' output on squared error
curvature_rows: null  # lm and the evidence estimate the Hessian from this many rows; null: all
prune: false
prune_margin: 0.05  # how far the mean absolute deviation may rise
rules: false
max_rules: null  # units are removed until the training rows fall under at most this many rules
particles: 700
swarm_iterations: 300
polish: true  # where the swarm's pieces stray from the network, refit them to its output
