# Simulated: like Washington's rural two-lane roads in Pan, Fu and Thakali (2017).
defaults: [file, _self_]
simulated: pan_wa_rural_two
count: crashes
site: [site]
year: year
volume: [aadt]
length: length
length_unit: km
numeric: [median_width, left_shoulder, right_shoulder, lane_width]
categorical: [terrain]
