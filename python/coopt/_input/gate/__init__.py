"""The language that rules print in, and that `where` reads."""
