defaults: [_saved, _self_]
input: null  # one table of the treated sites, with a row per site and year
installed: null  # its column with each site's year or date of installation
before: null  # or, in place of those two, a file for each period
after: null
reference: null  # untreated sites over both periods; null is the run's training sites
level: 0.95
output: null
report: null  # the page with the plot by year; null is beside the output
before_duration: null  # years that a row covers, where the files differ from the run
after_duration: null
inventory: null  # for a model with context: the whole network, if the rows are only part of it
severity: []  # the levels whose sum is studied; by default all crashes, then each level
