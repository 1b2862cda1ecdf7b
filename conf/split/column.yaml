kind: column
column: fold
