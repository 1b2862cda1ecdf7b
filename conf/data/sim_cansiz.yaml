# Simulated: the three alignment combinations of Cansiz and Easa (2011), as groups.
defaults: [file, _self_]
tables:
  - {preset: sim_cansiz1, region: 1 crest, duration: 1}
  - {preset: sim_cansiz2, region: 2 sag, duration: 1}
  - {preset: sim_cansiz3, region: 3 multiple, duration: 1}
