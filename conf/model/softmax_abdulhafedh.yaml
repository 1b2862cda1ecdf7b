# Abdulhafedh (2016). The paper gives no rate or momentum.
defaults: [softmax, _self_]
members: 1
hidden: [7]
top_class: 7
loss: squared_error
optimizer: momentum
learning_rate: 1.0
batch_size: null
average: null
epochs: 2000
patience: 100
log_exposure: false
