# The mean of the graph network and the hybrid.
defaults: [graph, _self_]
hybrid_share: 0.5
