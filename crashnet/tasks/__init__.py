"""One folder for each command. Its docstring is the command's help, with the examples last."""
