"""Comparing scenarios, and finding what matters, on any model."""
