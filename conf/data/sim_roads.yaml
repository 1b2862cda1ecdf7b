# Simulated: rural segments along routes, five years.
defaults: [file, _self_]
simulated: roads
count: crashes
site: [site]
year: year
volume: [aadt]
length: length
length_unit: mi
route: route
begin: begin
end: end
numeric: [shoulder, curvature]
categorical: [terrain]
