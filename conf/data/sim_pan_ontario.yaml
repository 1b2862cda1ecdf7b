# Simulated: like Highway 401 in Pan, Fu and Thakali (2017).
defaults: [file, _self_]
simulated: pan_ontario
count: crashes
site: [site]
year: year
volume: [aadt]
length: length
length_unit: km
numeric: [lanes, commercial_aadt, median_width, right_shoulder, left_shoulder, curve_deflection]
