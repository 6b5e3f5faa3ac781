"""From any usual layout to the long one, on one grid of runs and times."""
