"""Forecasts judged against what was reported later."""
