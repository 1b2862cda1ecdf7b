# The count classifier.
defaults: [_network, _self_]
family: softmax
top_class: null  # the open class; null follows the data
loss: cross_entropy  # or squared_error on one-hot targets
