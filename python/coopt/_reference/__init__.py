"""A stored stand-in for a sample, and what later samples hold that it never did."""
