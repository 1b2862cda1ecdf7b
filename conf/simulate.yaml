# Write a simulated table, with the true mean of each row.
#
#   crashnet simulate data=sim_zeng output=zeng.csv

defaults:
  # The table to simulate, such as sim_severity, sim_types or sim_zeng. data.sites sets its size.
  - data: sim_roads
  - _self_

# The seed of all random choices.
seed: 0
# The file to write.
output: null
# Whether files that exist may be replaced.
overwrite: false
# Whether to write a town's roads.gpkg and crashes.csv instead. The output is then a folder.
town: false
