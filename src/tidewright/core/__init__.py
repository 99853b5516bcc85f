"""What every layer shares: grids, turbines, layouts, flow.nc and the reading of user files."""
