"""The stored format; see docs/storing.md."""
