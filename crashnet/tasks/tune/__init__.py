"""Search a model's settings, and train the best model.

Search a model's settings on validation sites, and then train the best model as train does.

    crashnet tune data=sim_roads model=mlp trials=30 out=runs/tuned
"""

PLACE = 15
RESUMES = True
