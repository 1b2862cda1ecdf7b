"""Fit a model, and compare it with a negative binomial regression.

Fit a model, compare it with a negative binomial (NB) regression on held-out sites, and write a
run folder. Add -m to sweep over several values of a key.

    crashnet train +experiment=quickstart
    crashnet train data=sites.yaml
    crashnet train data.path=roads.csv data.count=crashes data.volume=aadt data.length=miles
    crashnet train -m data=sim_roads model=mlp model.hidden=8,32
"""

PLACE = 4
RESUMES = True
