"""Plain summaries of results, and their text, JSON and HTML."""
