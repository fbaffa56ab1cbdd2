"""Each column's effect in its own units, with an interval that follows the design."""
