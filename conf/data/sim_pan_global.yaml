# Simulated: Pan's six road classes, pooled.
defaults: [file, _self_]
tables:
  - {preset: sim_pan_ontario, region: Ontario, road_class: freeway}
  - {preset: sim_pan_colorado, region: Colorado, road_class: rural two-lane}
  - {preset: sim_pan_wa_rural_two, region: Washington, road_class: rural two-lane}
  - {preset: sim_pan_wa_rural_multi, region: Washington, road_class: rural multilane}
  - {preset: sim_pan_wa_urban_two, region: Washington, road_class: urban two-lane}
  - {preset: sim_pan_wa_urban_multi, region: Washington, road_class: urban multilane}
