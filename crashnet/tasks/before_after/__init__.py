"""Estimate the crash modification factor of a treatment.

Estimate the crash modification factor (CMF) of a treatment by an empirical Bayes before-after
study. The run must be trained on untreated sites, unless projects says which were treated.

    crashnet before-after run=runs/reference input=treated.csv installed=built output=cmf.xlsx
    crashnet before-after run=runs/first input=sites.gpkg projects=projects.gpkg output=cmf.xlsx
    crashnet before-after run=runs/reference before=before.csv after=after.csv
"""

PLACE = 13
