"""The `coopt` command. Only `compare` imports anything beyond the base install."""
