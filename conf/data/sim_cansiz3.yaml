# Simulated: like Cansiz and Easa (2011), tangents on several vertical curves.
defaults: [file, _self_]
simulated: cansiz3
count: crashes
site: [site]
volume: [aadt]
length: length
length_unit: mi
numeric: [k, width, access_density, radius]
