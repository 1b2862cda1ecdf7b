# Simulated: the two regions of Pan's first experiment.
defaults: [file, _self_]
tables:
  - {preset: sim_pan_ontario, region: Ontario, road_class: freeway}
  - {preset: sim_pan_colorado, region: Colorado, road_class: rural two-lane}
