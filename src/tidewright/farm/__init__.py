"""Turbines, layouts and siting rules."""
