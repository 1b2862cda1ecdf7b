# Simulated: like Zeng et al. (2016), without the three columns they drop as correlated.
defaults: [file, _self_]
simulated: zeng
count: crashes
site: [site]
year: year
volume: [aadt]
length: length
length_unit: km
numeric: [lane_width, speed_limit, merges, diverges, intersections, gradient, curvature,
  lane_changing, median, bus_stop, rainfall]
