"""Checking and improving a plan on the simulator."""
