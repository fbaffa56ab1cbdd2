"""From a path to a table. Only this package needs polars."""
