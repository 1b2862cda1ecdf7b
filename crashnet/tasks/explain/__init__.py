"""Show how the predictions depend on each column.

Show how the predictions depend on each column: importance, elasticities, sensitivity, Shapley
values, rules and what-if ratios.

    crashnet explain run=runs/first what_if.column=shoulder what_if.from=4 what_if.to=8
"""

PLACE = 10
