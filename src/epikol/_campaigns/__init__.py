"""Studies, their designs, and running them."""
