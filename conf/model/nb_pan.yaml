# The NB of Pan, Fu and Thakali (2017).
defaults: [nb, _self_]
drop_correlated: true
backward: 0.05
