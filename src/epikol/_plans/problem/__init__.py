"""What may be chosen, what it costs, and the limits to keep."""
