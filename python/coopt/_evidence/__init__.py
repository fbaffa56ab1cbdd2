"""Statistics, the schemes that resample them, and the p-value that joins the two."""
