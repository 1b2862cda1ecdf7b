# Simulated: the rural segments, with fatal and serious, other injury and damage-only crashes.
defaults: [sim_roads, _self_]
simulated: severity
severity: [crashes_ka, crashes_bc, crashes_o]
