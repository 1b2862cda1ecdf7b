"""One thin module per command: config in, library calls, files out."""
