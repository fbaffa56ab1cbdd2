"""Figures of plain summaries. matplotlib is imported only once something is drawn."""
