"""From flow.nc to responses. Nothing here knows which solver ran."""
