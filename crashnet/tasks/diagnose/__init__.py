"""Find the crash types that are over-represented at each site.

Find the crash types that are over-represented at each site or corridor, against similar sites.
The run must be trained with data.types.

    crashnet diagnose run=runs/first input=sites.gpkg output=patterns.xlsx
"""

PLACE = 6
