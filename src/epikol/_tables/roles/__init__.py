"""From a long table's columns to runs or scenarios."""
