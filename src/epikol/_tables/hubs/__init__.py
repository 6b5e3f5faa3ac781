"""Predictions in the form that forecasting and scenario hubs accept."""
