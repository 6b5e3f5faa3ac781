"""A table, and its cells as numbers, dates, times and names."""
