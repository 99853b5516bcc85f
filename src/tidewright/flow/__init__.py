"""Grids, geometry, tides, records of currents, and flow.nc."""
