# The mean rate for every row.
family: constant
