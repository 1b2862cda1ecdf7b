"""Look at your files, and print the next command.

Guess what the columns of a table hold, or how a road file and a crash list can be joined, and
print the next command.

    crashnet inspect roads.gpkg crashes.csv
    crashnet inspect sites.csv
"""

PLACE = 1
