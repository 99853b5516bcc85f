"""Shapes in and out: GIS files, the solvers' own, and their coordinate systems."""
