kind: column
column: fold  # each value is a fold of test rows; a row with a blank is only trained on
