# Simulated: like Colorado's rural two-lane roads in Pan, Fu and Thakali (2017).
defaults: [file, _self_]
simulated: pan_colorado
count: crashes
site: [site]
year: year
volume: [aadt]
length: length
length_unit: km
categorical: [terrain]
