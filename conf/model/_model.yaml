local: false  # one model per data.group
min_level_rows: 10  # rarer levels of a column share one effect
