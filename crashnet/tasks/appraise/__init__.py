"""Weigh treatments' benefits against their costs, within a budget.

Weigh the benefit of each treatment against its cost at each site, and choose the programme of
greatest net benefit within a budget.

    crashnet appraise run=runs/first input=sites.gpkg treatments=treatments.yaml budget=2000000
        output=programme.xlsx
"""

PLACE = 7
