# Washington, Montana and Michigan, pooled. Michigan states no period or unit: one year and miles
# are assumed, and its region input absorbs any constant error.
defaults: [file, _self_]
length_unit: mi
tables:
  - {preset: washington_roads, region: Washington}
  - {preset: montana_segments, region: Montana, categorical: [SYSTEM]}
  - {preset: michigan_segments, region: Michigan, duration: 1, length_unit: mi}
