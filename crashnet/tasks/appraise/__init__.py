"""Weigh treatments' benefits against their costs, within a budget.

Weigh the benefit of each project, or of each treatment at each site, against its cost. Choose the
programme of greatest net benefit within a budget.

    crashnet appraise run=runs/first input=sites.gpkg treatments=treatments.yaml budget=2000000
        output=programme.xlsx
    crashnet appraise run=runs/first input=sites.gpkg treatments=treatments.yaml
        projects=projects.gpkg budget=2000000 output=programme.xlsx
"""

PLACE = 7
