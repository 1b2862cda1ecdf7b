# Entries of the form NAME: {_target_: CLASS, ARGUMENT: VALUE}.
{}
