"""Kriging: the surrogate that knows how wrong it may be."""
