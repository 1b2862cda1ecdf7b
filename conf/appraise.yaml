# Weigh the benefit of each treatment against its cost at each site, and choose the programme of
# greatest net benefit within a budget.
#
#   crashnet appraise run=runs/first input=sites.gpkg treatments=treatments.yaml budget=2000000 output=programme.xlsx

defaults: [_saved, _self_]
# The table of sites with their crash counts, for one year or several.
input: null
# Your .yaml file of treatments. Each has a line such as this made-up one: "lighting: {cmf: 0.8,
# std_error: 0.05, cost: 50000, life: 20}". Its other keys are cost_per_length, yearly_cost,
# yearly_cost_per_length, types, severity, site_filter and source.
treatments: null
# The table to write, with a row for each site and treatment: .xlsx, .gpkg, .geojson or .csv.
output: null
# What a crash costs: fhwa2025, which is in dollars, or your own .yaml file.
costs: fhwa2025
# The real discount rate for a year, as a fraction.
discount_rate: 0.04
# The years over which all treatments are compared. By default it is the longest life.
period: null
# The most that the programme may cost. Without it, each site gets its best treatment, if any pays.
budget: null
# What the budget limits: cost, the present value with renewals and upkeep, or initial_cost.
budget_for: cost
# A shorter site is priced as if it were this long, such as 0.1mi.
min_length: null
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
