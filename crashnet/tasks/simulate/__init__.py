"""Write a simulated table.

Write a simulated table, with the true mean of each row.

    crashnet simulate data=sim_zeng output=zeng.csv
"""

PLACE = 16
