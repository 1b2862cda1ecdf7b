# Simulated: like Abdulhafedh (2016), with the length in the three classes of his Table 5.
defaults: [sim_abdulhafedh, _self_]
length: null
length_unit: null
categorical: [road, surface, weather, light, age, sex, vehicle, length_class]
