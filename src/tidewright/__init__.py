"""Tidewright finds the best tidal-turbine array for a site."""

__version__ = "0.1.0"
