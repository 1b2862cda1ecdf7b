kind: temporal
test_years: 1  # the last years of each group
test_fraction: null  # if set, a table with too few years is split by site instead
