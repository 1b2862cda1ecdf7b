# Find the crash types that are over-represented at each site or corridor, against similar sites.
# The run must be trained with data.types.
#
#   crashnet diagnose run=runs/first input=sites.gpkg output=patterns.xlsx

defaults: [_saved, _self_]
# The table of the whole network with its crash counts, for one year or several.
input: null
# The table to write, with a row for each site and type: .csv, .xlsx, .gpkg or .geojson.
output: null
# The share of each type's flags that may be expected to be false.
false_discovery_rate: 0.1
# How each site's expected crashes are estimated, as in screen: eb or forecast. Use forecast if the
# boundaries of segments have moved.
method: eb
# The column that names a site. By default it is one such as "name" or "street", or else the route.
label: null
# The address of a background map, with {z}, {x} and {y}. It is fetched only if the reader ticks its
# box.
tiles: null
# The attribution that the provider of that map asks for.
tiles_credit: null
# The web page to write. By default it is written beside the output.
report: null
# The file of the whole network, if the model uses context and the input is only a part of it.
inventory: null

## To diagnose the corridors that screen finds with the same keys
# The share of the length that the corridors cover, such as 0.1.
corridors: null
# The least length of a corridor, by default 0.5mi.
min_length: null
# The severity levels whose sum chooses the corridors.
severity: []
# One crash type that chooses them, in place of severity levels.
types: []
# The crash costs that choose them.
costs: null
