"""Reading and writing: text, workbooks and the files of statistics packages."""
