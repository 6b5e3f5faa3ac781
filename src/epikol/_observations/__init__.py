"""From the table that an agency publishes to checked series of reports."""
