"""Add the predicted crashes to the rows of a file.

Add the predicted crashes to the rows of a file.

    crashnet predict run=runs/first input=new.csv output=predicted.csv history=past.csv
"""

PLACE = 8
