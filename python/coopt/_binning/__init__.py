"""From columns to bins, and the rules that nest bins into cells."""
