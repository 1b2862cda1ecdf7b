"""Fine-tune a saved run on a new year or region.

Fine-tune a saved run on a new year or a new region, and write the result as a new run.

    crashnet update run=runs/first input=roads_2025.csv out=runs/second
"""

PLACE = 14
RESUMES = True
