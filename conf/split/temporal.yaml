kind: temporal
test_years: 1  # the last years of each group
