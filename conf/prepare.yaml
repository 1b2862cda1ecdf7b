defaults: [data: file, _self_]
inventory: []
crashes: []
output: null
unmatched: null  # null: beside the output
overwrite: false

# By mileposts. Without them, the crashes are placed by their coordinates.
route: null  # one column or several
begin: null
end: null
milepost: null
year: null  # the inventory's column of years; without it, one inventory serves every year
years: []  # the year of each file in turn, or else the years to keep

crash_route: null  # the crash list's names, where they differ
crash_year: null  # a year or a date
date_format: null  # such as dd/mm/yy, where the dates leave it open
crash_id: null  # rows that share it count once, at their worst severity
severity: null
severity_levels: {}  # code: level, most severe first
crash_filter: {}  # column: a value, a list of them, or a comparison such as ">=4"
segment_filter: {}

layers: []  # files with mileposts of their own, such as traffic or curves
layer_route: null  # their names, where those differ
layer_begin: null
layer_end: null
layer_levels: null  # their columns of numbers that are codes

# By coordinates.
layer: null  # the roads' layer, if their file has several
crash_layer: null  # likewise; a pattern such as "*crash*" takes all that match
x: null  # a table's longitude or easting; -NAME turns its sign
y: null
crs: null  # the crash list's system, such as EPSG:4326, if its file names none or a wrong one
inventory_crs: null  # likewise for the roads
street: null
crash_street: null  # the crash list's, where it is named otherwise
road_class: null
cut: 0.1mi
within: 30m
length_unit: mi
most_at_point: null  # where more crashes have the same coordinates, they are set aside

intersections: null  # a file for the junctions, as sites of their own
junction_within: 30m  # crashes this near count at the junction
junction_merge: 15m  # junctions this near each other are one
volume: null  # the roads' traffic, for each junction's major and minor volume
volume_per_side: false  # true: each side of a divided road has only its own direction's traffic
level: null  # the roads' column that tells a bridge from the ground, if lines are split at bridges
