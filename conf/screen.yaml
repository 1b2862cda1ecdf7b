# Rank sites, sliding windows or corridors by their crashes, and write the list and a page with a
# map.
#
#   crashnet screen run=runs/first input=roads.csv output=ranked.xlsx per_length=true

defaults: [_saved, _self_]
# The table of sites with their crash counts, for one year or several.
input: null
# The ranked list to write: .csv, .xlsx, .gpkg or .geojson.
output: null
# With eb, the method is textbook empirical Bayes on each site's totals. With forecast, the last
# year's sites are ranked, recent years weigh more, and neighbours count too.
method: eb
# What is ranked: the expected crashes, or their excess over those of similar sites.
by: excess
# The severity levels whose sum is ranked. By default all crashes are ranked.
severity: []
# One crash type that is ranked, in place of severity levels.
types: []
# Ranks by crash costs: fhwa2025, fhwa2025_epdo or your own .yaml file.
costs: null
# Also ranks without this many last years, and shows how many of their crashes that list finds.
backtest: null
# Whether the score is divided by the site's length.
per_length: false
# With per_length, a shorter site is scored as if it were this long, such as 0.1mi. With corridors,
# it is their least length, by default 0.5mi.
min_length: null
# Lists a high injury network that covers this share of the length, such as 0.1, instead of sites.
corridors: null
# Whether the score is divided by the site's number of years.
per_year: false
# The variance of a site's risk from year to year. By default the model's fitted value is used; 0
# gives the textbook's uncertainty.
yearly_noise: null
# The two percentiles that separate the levels of service of safety.
percentiles: [20, 80]
# Ranks sliding windows of this length, in the unit of the mileposts, instead of sites.
window: null
# How far a window slides. By default it is a third of the window.
step: null
# The number of sites that the page lists.
top: 20
# The route that the page plots first. By default it is the route of the top site.
route: null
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
