"""Dask frames, as a second source of sums."""
