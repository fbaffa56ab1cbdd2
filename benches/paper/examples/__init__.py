"""One module for each experiment. Its `run` draws figures, and returns tables by name."""
