defaults: [data: sim_roads, _self_]
seed: 0
output: null
overwrite: false
