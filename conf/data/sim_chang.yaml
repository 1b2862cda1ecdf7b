# Simulated: like Chang (2005). His 15 inputs all enter as they are, volume and length too.
defaults: [file, _self_]
simulated: chang
count: crashes
site: [site]
numeric: [lanes, descent, level, severe_upgrade, severe_curve, military, interchange, adt_per_lane,
  high_trucks, high_phf, fog, precipitation, north, length, year_1998]
