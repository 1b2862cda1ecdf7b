defaults: [_saved, _self_]
input: null
output: null
method: eb  # or forecast: the last year's sites, with recency and neighbours
by: excess  # or expected
severity: []  # the levels whose sum is ranked; by default all crashes
costs: null  # fhwa2025, fhwa2025_epdo or your own .yaml file
backtest: null  # years: also rank without the last ones, and count their crashes
per_length: false
min_length: null  # with per_length: a shorter site is scored as if this long, such as 0.1mi
corridors: null  # a share of the length: list a high injury network, each stretch min_length or 0.5mi
per_year: false
yearly_noise: null  # the variance of a site's risk between years; null is learned, 0 the textbook's
percentiles: [20, 80]  # where the levels of service of safety part
window: null  # a length in mileposts: rank sliding windows instead of sites
step: null  # null: a third of the window
top: 20
route: null  # the first in the strip plot; null is the top site's
label: null  # the column that names a site; null: one such as "name" or "street", else the route
tiles: null  # a background map's address, with {z}, {x} and {y}; fetched if the reader ticks its box
tiles_credit: null  # the attribution that its provider asks for
report: null  # null: beside the output
inventory: null  # for a model with context: the whole network, if the rows are only part of it
