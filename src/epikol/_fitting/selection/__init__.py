"""Choosing among methods on held-out runs."""
