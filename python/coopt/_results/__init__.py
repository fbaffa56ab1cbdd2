"""What users get back, in their own names and units."""
