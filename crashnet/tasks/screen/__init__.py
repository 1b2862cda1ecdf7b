"""Rank sites or corridors, and map them.

Rank sites, sliding windows or corridors by their crashes, and write the list and a page with a
map.

    crashnet screen run=runs/first input=roads.csv output=ranked.xlsx per_length=true
"""

PLACE = 5
