# Simulated: like Cansiz and Easa (2011), tangents on a crest curve.
defaults: [file, _self_]
simulated: cansiz1
count: crashes
site: [site]
volume: [aadt]
length: length
length_unit: mi
numeric: [access_density]
