"""The `coopt` command: a thin layer over the functions."""
