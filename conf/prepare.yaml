defaults: [data: file, _self_]
inventory: []
crashes: []
years: []  # one per inventory file, and per crash file unless crash_year is set
year: null  # or a column that both kinds of file have
route: null
begin: null
end: null
milepost: null
crash_route: null  # the crash list's names, where they differ
crash_year: null
severity: null
output: null
unmatched: null  # null: beside the output
overwrite: false
