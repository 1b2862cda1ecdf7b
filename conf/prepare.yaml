defaults: [data: file, _self_]
inventory: []
crashes: []
output: null
unmatched: null  # null: beside the output
overwrite: false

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
