# Simulated: the rural segments with severity levels, and with wet and dark crashes as types.
defaults: [sim_severity, _self_]
simulated: types
types: [crashes_wet, crashes_dark]
