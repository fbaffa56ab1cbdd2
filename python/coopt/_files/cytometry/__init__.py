"""What cytometry adds to a table: markers, and compensation for spillover."""
