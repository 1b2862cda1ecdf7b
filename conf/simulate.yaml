defaults: [data: sim_roads, _self_]
seed: 0
output: null
overwrite: false
town: false  # true: write a town's roads.gpkg and crashes.csv into the folder `output`
