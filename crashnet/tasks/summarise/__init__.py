"""Describe the crashes, with no model.

Describe the crashes by year, type, time and road feature, in a workbook and a page of charts. It
needs no model.

    crashnet summarise data=sites.yaml output=summary.xlsx
"""

PLACE = 3
