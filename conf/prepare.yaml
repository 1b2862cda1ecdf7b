# Count a crash list onto road segments, and write a table to train on. The join is by milepost if
# you name route, begin, end and milepost, and otherwise by coordinates.
#
#   crashnet prepare inventory=roads.csv crashes=list.csv route=county,route begin=from end=to milepost=mp crash_year=date crash_id=case output=sites.csv
#   crashnet prepare inventory=roads.gpkg crashes=list.csv x=lon y=lat crs=EPSG:4326 output=sites.gpkg

defaults:
  # How the files are written, if that is not detected, as in data.decimal=comma.
  - data: file
  - _self_

# The road inventory or the road lines: one file, several, or a pattern.
inventory: []
# The crash list: one file, several, or a pattern.
crashes: []
# The table of sites to write. A .gpkg file keeps the geometry for a map.
output: null
# The file for the crashes that match no road. By default it is written beside the output.
unmatched: null
# Whether files that exist may be replaced.
overwrite: false
# The layer or sheet of the roads, if their file has several.
layer: null
# The layer or sheet of the crashes. A pattern such as "*crash*" takes all that match.
crash_layer: null
# The year of each file in turn, or else the years to keep.
years: []
# The crash list's column of years or dates.
crash_year: null
# How the dates are written, such as dd/mm/yy, if they could be read in two ways.
date_format: null
# The columns that identify a crash. Rows that share them count once, at their worst severity.
crash_id: null
# The crash list's column of severity. Each level gets a count of its own.
severity: null
# The level of each severity code, most severe first, as in "severity_levels={2:ka,5:ka,6:bc,1:o}".
severity_levels: {}
# A filter for each type of crash that gets a count of its own, as in
# "crash_types={wet:{surface:2},dark:{light:[4,5]}}". Types may overlap.
crash_types: {}
# The crashes to keep, as in "crash_filter={type:[34,35]}".
crash_filter: {}
# The roads to keep, as in "segment_filter={lanes:>=4}".
segment_filter: {}

## For a join by milepost
# The inventory's column or columns that name a route.
route: null
# The inventory's column of mileposts at which the segments begin.
begin: null
# The inventory's column of mileposts at which the segments end.
end: null
# The crash list's column of mileposts.
milepost: null
# The crash list's route columns, if their names differ from the inventory's.
crash_route: null
# The inventory's column of years. Without it, the same inventory is used for every year.
year: null
# Further files with mileposts, such as traffic or curves, whose columns are added to the segments.
layers: []
# The route columns of those files, if their names differ.
layer_route: null
# The begin columns of those files, if their names differ.
layer_begin: null
# The end columns of those files, if their names differ.
layer_end: null
# The columns of those files whose numbers are codes, and must not be averaged.
layer_levels: null

## For a join by coordinates
# The crash list's column of longitude or easting. Write -NAME to reverse its sign.
x: null
# The crash list's column of latitude or northing.
y: null
# The coordinate system of the crashes, such as EPSG:4326, if their file names none or a wrong one.
crs: null
# The coordinate system of the roads, if their file names none or a wrong one.
inventory_crs: null
# The roads' column of street names.
street: null
# The crash list's column of street names, if it has another name than the roads'.
crash_street: null
# Whether a crash is set aside if it names another street than any that is near enough.
match_street: false
# The roads' column of road classes.
road_class: null
# The roads are cut into pieces of about this length.
cut: 0.1mi
# A crash is counted only if it lies this near to a road.
within: 30m
# The unit of the lengths in the output: mi, km, m or ft.
length_unit: mi
# If more crashes than this have exactly the same coordinates, they are set aside.
most_at_point: null
# A second output file, in which the junctions are sites of their own.
intersections: null
# A crash this near to a junction is counted at the junction.
junction_within: 30m
# Junctions that lie this near to each other are merged.
junction_merge: 15m
# The roads' column of traffic, which gives each junction its major and minor volume.
volume: null
# Whether each side of a divided road has only the traffic of its own direction.
volume_per_side: false
# The roads' column that tells a bridge from the ground, if the lines are split at bridges.
level: null
