"""Bands, range checks, and whether to trust a fit."""
