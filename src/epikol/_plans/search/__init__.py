"""Finding the best point of a problem."""
