"""Kernel ridge regression on plain matrices."""
