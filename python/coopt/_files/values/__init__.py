"""From the cells of one column, in all files together, to values of one type."""
