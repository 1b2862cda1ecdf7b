# Simulated: intersections, five years.
defaults: [file, _self_]
simulated: intersections
count: crashes
site: [site]
year: year
volume: [major, minor]
numeric: [signal, legs]
