# Your own file. docs/data.md explains every key.
path: null
count: null
severity: []  # columns of counts that add up to it, most severe first
volume: []
length: null
length_offset: false
length_unit: null
duration: null
site: []
year: null
group: null
route: null
begin: null
end: null
numeric: []
categorical: []
context: false  # true: also use each segment's surroundings; needs route, begin and end
years: []
refit: false  # the default of train's refit, which is true for a table that is to be ranked

# How the file is written; null is detected.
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
