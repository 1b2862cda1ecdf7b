# Simulated: like Abdulhafedh (2016).
defaults: [file, _self_]
simulated: abdulhafedh
count: crashes
site: [site]
volume: [aadt]
length: length
length_unit: km
categorical: [road, surface, weather, light, age, sex, vehicle]
