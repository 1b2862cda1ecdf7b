"""Measure the errors of a saved run on another file.

Measure the errors of a saved run on another file.

    crashnet evaluate run=runs/first input=later.csv out=scores
"""

PLACE = 9
