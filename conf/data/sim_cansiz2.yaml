# Simulated: like Cansiz and Easa (2011), tangents on a sag curve.
defaults: [file, _self_]
simulated: cansiz2
count: crashes
site: [site]
volume: [aadt]
length: length
length_unit: mi
numeric: [k, access_density]
