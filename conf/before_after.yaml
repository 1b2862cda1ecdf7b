# Estimate the crash modification factor (CMF) of a treatment by an empirical Bayes before-after
# study. The run must be trained on untreated sites.
#
#   crashnet before-after run=runs/reference input=treated.csv installed=built output=cmf.xlsx
#   crashnet before-after run=runs/reference before=before.csv after=after.csv

defaults: [_saved, _self_]
# The table of the treated sites, with a row for each site and year.
input: null
# The column with each site's year or date of installation. That year is left out.
installed: null
# The file of the period before the treatment, if you do not give input and installed.
before: null
# The file of the period after the treatment.
after: null
# A file of untreated sites over both periods. By default the run's training sites are used.
reference: null
# The confidence level of the interval.
level: 0.95
# The file for the estimates: .csv, .xlsx or .json.
output: null
# The web page with the plot by year. By default it is written beside the output.
report: null
# The years that a row of the file before covers, if that differs from the run.
before_duration: null
# The years that a row of the file after covers, if that differs from the run.
after_duration: null
# The file of the whole network, if the model uses context and the input is only a part of it.
inventory: null
# The severity levels whose sum is studied. By default all crashes are studied, and then each level
# and each type.
severity: []
# One crash type that is studied, in place of severity levels.
types: []
