"""From a file to named columns, whose cells are still text unless the format has types."""
