"""From the user's data to typed columns, labels and weights."""
