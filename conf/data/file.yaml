# Your own table. docs/reference/data.md explains every key.
path: null  # the file
count: null  # the column of crash counts
severity: []  # columns of counts that add up to the count, most severe first
kabco: {}  # the KABCO letters of levels whose names do not tell them, as in {crashes_injury: abc}
types: []  # columns of counts that are each a part of the count, and may overlap
volume: []  # the column of traffic volume; for intersections, the major and the minor volume
estimate_volume: blank  # which volumes are estimated, not left out: blank, blank_or_zero or never
assumed_volume: []  # that of a site without any count; by default a typical counted one
length: null  # the column of segment lengths
length_offset: false  # true makes crashes proportional to length
length_unit: null  # mi, km, m or ft
duration: null  # the years that a row covers, as a number or a column
site: []  # the columns that identify a site
year: null
group: null  # a column of regions or road classes, for local models
route: null  # with begin and end, the position of a segment
begin: null
end: null
numeric: []  # the risk factors that are numbers
categorical: []  # the risk factors that are categories
context: false  # true also uses each segment's surroundings, and needs route, begin and end
years: []  # the years to use; empty for all
refit: false  # the default of train's key refit; true suits a table that will be ranked

# How the file is written. crashnet detects whatever is left at null.
encoding: null
delimiter: null
decimal: null
mileposts: null  # what a plus sign in a position means: posts, km or stations
header_row: null
sheet: null
missing_codes: []
year_columns: null
rename: {}
constants: {}

# Other sources of rows.
public: null
simulated: null
sites: null
seed: 0
tables: []
region: null
road_class: null
