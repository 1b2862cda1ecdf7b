defaults: [_saved, _self_]
input: null
output: null
method: eb  # or forecast: the last year's sites, with recency and neighbours
by: excess  # or expected
per_length: false
per_year: false
percentiles: [20, 80]  # where the levels of service of safety part
window: null  # a length in mileposts: rank sliding windows instead of sites
step: null  # null: a third of the window
top: 20
route: null  # for the strip plot; null is the top site's
report: null  # null: beside the output
